// Keeps a page up to date by fetching it again and changing only what differs,
// so that focus, scrolling, open details and typed text stay as they are.
"use strict";

const main = document.getElementById("main");
const toggle = document.getElementById("live");
const problem = document.getElementById("problem");
const clock = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" });
let paused = false;

function localize(root) {
  for (const time of root.querySelectorAll("time")) time.textContent = clock.format(new Date(time.dateTime));
}

function copyAttributes(node, fresh) {
  if (node.nodeName === "DETAILS") fresh.open = node.open;
  for (const name of node.getAttributeNames()) if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
}

// An element with an id is only ever matched with its namesake, so a form never turns into another group's.
function morph(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.nodeValue !== fresh.nodeValue) node.nodeValue = fresh.nodeValue;
    return;
  }
  copyAttributes(node, fresh);
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map((child) => child.id));
  for (const child of [...node.children]) if (child.id && !ids.has(child.id)) child.remove();
  let at = node.firstChild;
  for (const child of wanted) {
    let match = at;
    while (match && (child.id ? match.id !== child.id : match.nodeName !== child.nodeName && !match.id)) match = match.nextSibling;
    if (!match || (match.id || "") !== (child.id || "")) {
      node.insertBefore(child, at);
      continue;
    }
    while (at !== match && !at.id) at = dropped(at);
    if (at === match) at = at.nextSibling;
    else node.insertBefore(match, at);
    morph(match, child);
  }
  while (at) at = dropped(at);
}

function dropped(node) {
  const next = node.nextSibling;
  node.remove();
  return next;
}

// A log follows its end unless its reader has scrolled up.
function following(change) {
  const before = main.querySelector("[data-follow]");
  const atEnd = !before || before.scrollHeight - before.scrollTop - before.clientHeight < 24;
  change();
  const log = main.querySelector("[data-follow]");
  if (log && atEnd) log.scrollTop = log.scrollHeight;
}

// Nothing may move under a selection, or under a pointer that is about to decide something.
function isBusy() {
  return !getSelection().isCollapsed || main.querySelector(".group button:hover");
}

async function refresh() {
  const response = await fetch(location.href, { headers: { "Belay-Version": main.dataset.version }, signal: AbortSignal.timeout(120000) });
  if (!response.ok) return `Not up to date: ${response.status} ${response.statusText}`;
  if (response.status === 204) return "";
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("main");
  localize(fresh);
  const focused = document.activeElement;
  if (!paused && !isBusy()) following(() => morph(main, fresh));
  // An element that has been moved has lost the focus.
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
  return "";
}

async function keepLive() {
  for (let took = 0; ; ) {
    // A page that is slow to make is asked for less often.
    await new Promise((wake) => setTimeout(wake, Math.max(1000, 1000 * main.dataset.pace, Math.min(10 * took, 60000))));
    took = 0;
    if (paused || document.hidden) continue;
    const began = performance.now();
    problem.textContent = await refresh().catch(() => "Not up to date: the daemon does not answer");
    took = performance.now() - began;
  }
}

document.addEventListener("keydown", (event) => {
  const search = document.getElementById("search");
  if (event.key === "/" && search && !event.target.matches("input, select")) {
    event.preventDefault();
    search.select();
    search.focus();
  }
});

localize(main);
for (const log of main.querySelectorAll("[data-follow]")) log.scrollTop = log.scrollHeight;
if (toggle) {
  toggle.hidden = false;
  toggle.addEventListener("click", () => {
    paused = !paused;
    toggle.textContent = paused ? "○ Paused" : "● Live";
  });
  keepLive();
}
