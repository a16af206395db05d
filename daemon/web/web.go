// Package web is the dashboard. It is a client of the API, which it calls in
// process as the caller of each request, so it can show and do only what they may.
// Start with Register in web.go, which lists the pages.
package web

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Path is where the dashboard is served.
const Path = "/ui/"

const (
	policy      = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
	pageTimeout = 2 * time.Minute
	maxForm     = 64 << 10
	pageSize    = 50
)

//go:embed templates static
var files embed.FS

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(functions()).ParseFS(files, "templates/*.html"))
})

// pageRequest is one request for a page, with what it takes to answer it.
type pageRequest struct {
	*http.Request
	ctx context.Context
	api *client.Client
	now time.Time
	// id is the one in the path.
	id int64
}

// page is what a request is answered with: a template and its data, or somewhere else to go.
type page struct {
	Template, Title string
	// Section is the entry of the top bar that it is under.
	Section string
	Data    any
	// IsLive has the script fetch the page again and again. Version, if set, spares rendering it while nothing has changed.
	IsLive  bool
	Version string
	// Pace is the least time between two fetches, in seconds, if that is more than one.
	Pace     int
	redirect string
}

var errUnchanged = errors.New("the page has not changed")

// Register adds the dashboard to the mux that serves the API.
func Register(mux *http.ServeMux, clock func() time.Time) {
	api := &client.Client{BaseURL: "http://localhost" + wire.BasePath, Transport: inProcess{mux}}
	handle := func(method, path string, handler http.HandlerFunc) {
		mux.Handle(method+" "+Path+path, new(http.CrossOriginProtection).Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Security-Policy", policy)
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Referrer-Policy", "same-origin")
			w.Header().Set("Cache-Control", "no-store")
			handler(w, r)
		})))
	}
	route := func(method, path string, build func(*pageRequest) (*page, error)) {
		handle(method, path, func(w http.ResponseWriter, r *http.Request) {
			serve(w, &pageRequest{Request: r, api: api, now: clock()}, build)
		})
	}
	mux.Handle("GET /{$}", http.RedirectHandler(Path, http.StatusFound))
	route(http.MethodGet, "{$}", (*pageRequest).workflows)
	route(http.MethodGet, "workflows/{id}", (*pageRequest).overview)
	route(http.MethodGet, "workflows/{id}/jobs", (*pageRequest).jobs)
	route(http.MethodGet, "workflows/{id}/events", (*pageRequest).events)
	route(http.MethodGet, "workflows/{id}/triage", (*pageRequest).triage)
	route(http.MethodPost, "workflows/{id}/triage", (*pageRequest).decide)
	route(http.MethodGet, "workflows/{id}/cancel", (*pageRequest).askCancel)
	route(http.MethodPost, "workflows/{id}/cancel", (*pageRequest).cancel)
	route(http.MethodGet, "workflows/{id}/recover", (*pageRequest).askRecover)
	route(http.MethodPost, "workflows/{id}/recover", (*pageRequest).recover)
	route(http.MethodGet, "jobs/{id}", (*pageRequest).job)
	route(http.MethodGet, "workers", (*pageRequest).workers)
	route(http.MethodGet, "", func(*pageRequest) (*page, error) { return nil, refusal(http.StatusNotFound, "there is no such page") })
	handle(http.MethodGet, "static/{name}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, files, "static/"+r.PathValue("name"))
	})
}

func refusal(status int, format string, args ...any) error {
	return &client.Error{StatusCode: status, ErrorDetail: wire.ErrorDetail{Message: fmt.Sprintf(format, args...)}}
}

func serve(w http.ResponseWriter, req *pageRequest, build func(*pageRequest) (*page, error)) {
	var cancel context.CancelFunc
	req.ctx, cancel = context.WithTimeout(req.Context(), pageTimeout)
	defer cancel()
	controller := http.NewResponseController(w)
	_ = controller.SetWriteDeadline(time.Now().Add(2 * pageTimeout)) // a test's recorder has none
	if req.Method == http.MethodPost {
		_ = controller.SetReadDeadline(time.Now().Add(pageTimeout)) // likewise
		req.Body = http.MaxBytesReader(w, req.Body, maxForm)
	}
	var p *page
	err := req.parse()
	if err == nil {
		p, err = build(req)
	}
	switch {
	case errors.Is(err, errUnchanged):
		w.WriteHeader(http.StatusNoContent)
	case err != nil:
		status := cmp.Or(client.StatusCode(err), http.StatusInternalServerError)
		render(w, status, &page{Template: "error", Title: http.StatusText(status), Data: struct{ Title, Message, Back string }{
			http.StatusText(status), err.Error(), map[bool]string{true: req.URL.EscapedPath(), false: Path}[req.Method == http.MethodPost],
		}})
	case p.redirect != "":
		http.Redirect(w, req.Request, p.redirect, http.StatusSeeOther)
	default:
		render(w, http.StatusOK, p)
	}
}

func (req *pageRequest) parse() (err error) {
	if text := req.PathValue("id"); text != "" {
		if req.id, err = strconv.ParseInt(text, 10, 64); err != nil {
			return refusal(http.StatusNotFound, "%q is not an id", text)
		}
	}
	if err := req.ParseForm(); err != nil {
		return refusal(http.StatusBadRequest, "%v", err)
	}
	return nil
}

func render(w http.ResponseWriter, status int, p *page) {
	var content, whole bytes.Buffer
	err := templates().ExecuteTemplate(&content, p.Template, p.Data)
	if err == nil {
		err = templates().ExecuteTemplate(&whole, "layout", struct {
			*page
			Content template.HTML
		}{p, template.HTML(content.String())})
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(bytes.Map(visible, whole.Bytes())) // the caller may have gone
}

// number reads a parameter that counts something. Anything else is 0.
func (req *pageRequest) number(name string) int64 {
	n, _ := strconv.ParseInt(req.Form.Get(name), 10, 53)
	return max(n, 0)
}

// text is nil for a parameter that is absent or empty.
func (req *pageRequest) text(name string) *string {
	if req.Form.Get(name) == "" {
		return nil
	}
	return new(req.Form.Get(name))
}

// pager is the links to a list's other pages.
type pager struct {
	First, Last, Total int
	Previous, Next     string
}

func pagerOf[T any](req *pageRequest, list *wire.Page[T]) pager {
	p := pager{First: list.Offset + 1, Last: list.Offset + list.Count, Total: list.TotalCount}
	if list.Offset > 0 {
		p.Previous = req.linkWithOffset(max(list.Offset-pageSize, 0))
	}
	if list.HasMore {
		p.Next = req.linkWithOffset(p.Last)
	}
	return p
}

func (req *pageRequest) linkWithOffset(offset int) string {
	query := url.Values{"offset": {strconv.Itoa(offset)}}
	for _, filter := range []string{"name", "status", "group", "archived"} {
		if value := req.text(filter); value != nil {
			query.Set(filter, *value)
		}
	}
	return "?" + query.Encode()
}
