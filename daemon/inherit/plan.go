// Package inherit gives commands what they would have inherited from their submitter: the umask, limits, niceness,
// group and CPUs. It keeps from them what belay's own processes inherited: open files and the handling of signals.
//
// Start with For in plan.go. own.go reads this process, files.go makes logs, folder.go knows a folder again,
// seal.go keeps things back, and shim/ runs between a fork and the command.
package inherit

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/inherit/shim"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Place says whose context a process has, and so how much of it gives way to a submitter's.
type Place int

const (
	// Daemon is the daemon and its local worker, whose context is that of whoever happened to start them.
	Daemon Place = iota
	// Worker is any other worker. It keeps its CPUs, and a niceness that is higher.
	Worker
	// SlurmJob is a Worker that keeps its limits too: sbatch has carried those that the site allows.
	SlurmJob
)

// Plan is what must change for a child of this process to run as a submitter's. The zero Plan changes nothing.
type Plan struct {
	// Unmet says what cannot be given.
	Unmet []string

	steps []string
	// umask and gid are nil where this process's own will do.
	umask, gid *int
	nice       int
}

// For plans for a submitter, who may be nil. It may run a few small programs.
func For(s *workflow.Submitter, place Place) *Plan {
	p := new(Plan)
	if s == nil {
		return p
	}
	isSameHost := IsHere(s)
	if isSameHost || s.UID == os.Getuid() { // else the number may stand for another group
		p.planGroup(s)
	}
	if s.Umask != ownUmask {
		p.umask = &s.Umask
		p.add(shim.Umask, s.Umask)
	}
	switch own := ownNice(); {
	case s.Nice == own, s.Nice < own && place != Daemon:
	case s.Nice > own || mayLowerNice(s.Nice):
		p.nice = s.Nice
		p.add(shim.Nice, s.Nice)
	default:
		p.warn("niceness %d, and not their submitter's %d", own, s.Nice)
	}
	if place == Daemon && isSameHost {
		p.planCPUs(s.CPUs)
	}
	for _, l := range limits {
		if wanted, isKnown := s.Limits[l.name]; isKnown && place != SlurmJob && (l.travels || isSameHost) {
			p.planLimit(l, uint64(wanted))
		}
	}
	return p
}

// IsHere reports whether a submitter was on this host. One that is unknown is taken to have been.
func IsHere(s *workflow.Submitter) bool { return s == nil || s.Host == hostname() }

func (p *Plan) add(step string, value int) { p.steps = append(p.steps, step+"="+strconv.Itoa(value)) }

func (p *Plan) warn(format string, args ...any) {
	p.Unmet = append(p.Unmet, "jobs get "+fmt.Sprintf(format, args...))
}

func (p *Plan) planLimit(l limit, wanted uint64) {
	own := l.own()
	if wanted > own.Max {
		p.warn("the hard %s limit of %s, and not their submitter's %s", l.name, describeLimit(own.Max), describeLimit(wanted))
	}
	if wanted = min(wanted, own.Max); wanted != own.Cur {
		p.steps = append(p.steps, fmt.Sprintf("%s=%d:%d", shim.Limit, l.resource, int64(wanted)))
	}
}

func describeLimit(value uint64) string {
	if value == unix.RLIM_INFINITY {
		return "unlimited"
	}
	return strconv.FormatUint(value, 10)
}

func (p *Plan) planCPUs(wanted []int) {
	own := ownCPUs()
	if len(wanted) == 0 || slices.Equal(wanted, own) {
		return
	}
	cpus := reachable(wanted)
	if len(cpus) < len(wanted) {
		p.warn("%d of their submitter's %s, since the daemon's cgroup has no others", len(cpus), workflow.Count(len(wanted), "CPU"))
	}
	if len(cpus) > 0 && !slices.Equal(cpus, own) {
		p.steps = append(p.steps, shim.CPUs+"="+strings.ReplaceAll(strings.Trim(fmt.Sprint(cpus), "[]"), " ", "+"))
	}
}

func (p *Plan) planGroup(s *workflow.Submitter) {
	groups, _ := os.Getgroups() // without them, sg decides
	// The group of another user, whose jobs run as this one, is given only if the two share it.
	if s.GID == os.Getegid() || (s.UID != os.Getuid() && !slices.Contains(groups, s.GID)) {
		return
	}
	if os.Geteuid() == 0 {
		p.gid = &s.GID
		p.add(shim.Group, s.GID)
		return
	}
	name := groupName(s.GID)
	sg, err := exec.LookPath("sg")
	if err == nil {
		_, err = ask(sg, name, "-c", ":")
	}
	if err != nil {
		p.warn("the group %s, and not their submitter's %s, since `sg %[2]s` fails here", groupName(os.Getegid()), name)
		return
	}
	p.gid, p.steps = &s.GID, append(p.steps, shim.SwitchGroup+"="+sg+":"+name)
}

// groupName asks getent too, since a static binary cannot read a site's directory of groups.
func groupName(gid int) string {
	number := strconv.Itoa(gid)
	if group, err := user.LookupGroupId(number); err == nil {
		return group.Name
	}
	if entry, err := ask("getent", "group", number); err == nil {
		number, _, _ = strings.Cut(entry, ":")
	}
	return number
}

// Prefix is the words that make a command run as planned, with no signal ignored or blocked. belay is at binary.
func (p *Plan) Prefix(binary string) []string {
	return []string{binary, shim.Flag, strings.Join(p.steps, ",")}
}

// PrefixWithReceipt is Prefix for a caller who must know that belay got as far as the command. A byte is then written to fd.
func (p *Plan) PrefixWithReceipt(binary string, fd int) []string {
	with, first := Plan{steps: slices.Clone(p.steps)}, 0
	if len(p.steps) > 0 && strings.HasPrefix(p.steps[0], shim.SwitchGroup+"=") {
		first = 1
	}
	with.steps = slices.Insert(with.steps, first, shim.Receipt+"="+strconv.Itoa(fd))
	return with.Prefix(binary)
}

// NicePrefix is the words that give a command which a scheduler starts the niceness of its launcher. There are none for 0.
func (p *Plan) NicePrefix(binary string) []string {
	nice := max(ownNice(), p.nice)
	if nice <= 0 {
		return nil
	}
	return []string{binary, shim.Flag, shim.Nice + "=" + strconv.Itoa(nice)}
}

// Group is the submitter's, or nil if a child keeps that of this process.
func (p *Plan) Group() *int { return p.gid }

// Changes reports whether there is anything to change.
func (p *Plan) Changes() bool { return len(p.steps) > 0 }
