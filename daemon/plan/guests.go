package plan

import (
	"slices"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A guest is a user who is not trusted with the daemon's account. A guest's workflow stays one for good:
// no executor serves it, nothing of it runs on the daemon's host, and the daemon uses none of its paths.

// keepFromExecutors leaves a guest's workflow to the guest's own workers.
func keepFromExecutors(w *store.Workflow, launch *workflow.Launch) error {
	if !w.IsGuest {
		return nil
	}
	if launch.Executor != "" && launch.Executor != workflow.ExecutorNone {
		return engine.Refuse("executor %s would run the jobs of %s as the daemon's owner, who has not listed them in auth.trusted_users; "+
			"use --executor none, and start `belay worker` yourself", launch.Executor, w.User)
	}
	launch.Executor = workflow.ExecutorNone
	return nil
}

// shareAsAsked shares a new workflow with the groups that its file names, and with its parent's.
func (s *submission) shareAsAsked(tx *store.Tx, settings *config.Config) error {
	var inherited []string
	var err error
	if s.Parent != nil {
		if inherited, err = tx.GroupNames(s.Parent.ID); err != nil {
			return err
		}
	}
	groups := s.Workflow.AccessGroups
	if !settings.Auth.IsShared() { // a file from a shared site must still run on a laptop
		groups = nil
	}
	return Share(tx, s.row.ID, append(inherited, groups...))
}

// withoutCredentials is a submitter's environment less what let them in, which is not for the store or for jobs.
func withoutCredentials(environment []string) []string {
	return slices.DeleteFunc(slices.Clone(environment), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return name == wire.EnvPassword || name == wire.EnvTorcPassword || name == "TORC_API_URL"
	})
}
