package plan

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// submitChunk is how many rows one write of a submit holds, so that others get their turn.
const submitChunk = 2000

// submission is a graph on its way into the store.
type submission struct {
	*Planner
	*spec.Graph
	Origin
	row *store.Workflow

	requirements  map[string]*wire.ResourceRequirements
	handlers      map[string]int64
	schedulers    map[string]int64
	parentOutputs map[int][]string
	// The first id of each kind. The rest follow in the graph's order.
	firstJob, firstBarrier, firstFile, firstData int64
}

// Submit stores a graph as a workflow of the user's, and starts it unless start is nil.
// Nobody sees the workflow until its last write, and a failure leaves nothing of it.
func (p *Planner) Submit(ctx context.Context, graph *spec.Graph, user string, start *wire.Start, from Origin) (int64, error) {
	s := newSubmission(graph, user, from)
	s.Planner = p
	if err := s.markAutomation(); err != nil {
		return 0, err
	}
	s.row.Launch.RealDir = from.Folder
	if s.row.Launch.Defaults = settleDefaults(s.row, from.Defaults); start != nil {
		p.preferSlurm(s.row, start, schedulesNodes(graph.Workflow))
		if err := p.choose(s.row, *start); err != nil {
			return 0, err
		}
		s.row.RunID = 1
	}
	if err := p.DB.Write(ctx, s.writeHead); err != nil {
		return 0, err
	}
	if err := s.writeRest(ctx, start != nil); err != nil {
		return 0, errors.Join(err, p.DB.Purge(context.WithoutCancel(ctx), s.row.ID))
	}
	return s.row.ID, nil
}

// writeHead stores the workflow and its small tables, and reserves ids for the large ones.
func (s *submission) writeHead(tx *store.Tx) error {
	if err := tx.InsertWorkflow(s.row); err != nil {
		return err
	}
	requirements, handlers, schedulers := s.smallTables()
	errs := []error{s.shareAsAsked(tx, s.Config()), store.InsertAll(tx, requirements), store.InsertAll(tx, handlers), store.InsertAll(tx, schedulers)}
	s.index(requirements, handlers, schedulers)
	var reserved [4]error
	s.firstJob, reserved[0] = store.ReserveIDs[store.Job](tx, len(s.Nodes))
	s.firstBarrier, reserved[1] = store.ReserveIDs[store.Barrier](tx, len(s.Barriers))
	s.firstFile, reserved[2] = store.ReserveIDs[wire.File](tx, len(s.Files))
	s.firstData, reserved[3] = store.ReserveIDs[wire.UserData](tx, len(s.UserData))
	return errors.Join(append(errs, reserved[:]...)...)
}

func (s *submission) writeRest(ctx context.Context, start bool) error {
	classes, err := s.classify(ctx, start)
	if err != nil {
		return err
	}
	edges, blockers := s.edges()
	if err := s.writeJobs(ctx, func(i int) *store.Job { return s.job(i, classes[i], blockers[i], start) }, blockers); err != nil {
		return err
	}
	if err := insertChunks(ctx, s.DB, len(edges), func(i int) *store.Edge { return &edges[i] }); err != nil {
		return err
	}
	err = insertChunks(ctx, s.DB, len(s.Barriers), func(i int) *store.Barrier {
		return &store.Barrier{ID: s.firstBarrier + int64(i), WorkflowID: s.row.ID, Gate: store.Gate{Blockers: len(s.Barriers[i].Members)}}
	})
	if err != nil {
		return err
	}
	if err := s.writeData(ctx); err != nil {
		return err
	}
	if err := s.writeAutomation(ctx); err != nil {
		return err
	}
	if s.addHistory != nil {
		if err := s.addHistory(ctx, s); err != nil {
			return err
		}
	}
	return s.Write(ctx, func(c *engine.Change) error {
		if s.IsFirst {
			earlier, err := c.Tx.LatestWorkflows(s.row.User, store.Is("is_archived", false), store.InFolder([]string{s.Folder}), store.Is("source", s.Source))
			if err != nil || len(earlier) > 0 {
				return cmp.Or(err, engine.Refuse("there is a workflow from this source in this folder already"))
			}
		}
		s.row.Published = true
		c.Adopt(s.row)
		if s.OnPublish != nil {
			if err := s.OnPublish(c, s.row); err != nil {
				return err
			}
		}
		if start {
			return c.Begin(s.row)
		}
		return store.Update(c.Tx, s.row, "published", "run_id")
	})
}

// writeJobs stores the jobs. A chunk of one sweep, which differs only in names and commands, takes a quicker way.
func (s *submission) writeJobs(ctx context.Context, job func(int) *store.Job, blockers []int) error {
	for from := 0; from < len(s.Nodes); from += submitChunk {
		nodes, isAlike := s.Nodes[from:min(from+submitChunk, len(s.Nodes))], true
		texts := make([]store.JobText, len(nodes))
		for i, node := range nodes {
			texts[i] = store.JobText{Name: node.Name, Command: node.Command.Line}
			isAlike = isAlike && s.isAlike(from+i, from) && blockers[from+i] == blockers[from]
		}
		var err error
		if isAlike {
			err = s.DB.InsertAlike(ctx, job(from), texts)
		} else {
			err = insertChunks(ctx, s.DB, len(nodes), func(i int) *store.Job { return job(from + i) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// classify returns each node's class. If the workflow is to start, it refuses a class that can never run.
func (s *submission) classify(ctx context.Context, start bool) ([]int64, error) {
	classes, known := make([]int64, len(s.Nodes)), map[string]int64{}
	for i, node := range s.Nodes {
		if i > 0 && node.Job == s.Nodes[i-1].Job {
			classes[i] = classes[i-1]
			continue
		}
		needs, err := s.needs(node)
		if err != nil {
			return nil, err
		}
		key := string(store.Document(needs))
		if classes[i] = known[key]; classes[i] != 0 {
			continue
		}
		if start && !needs.SubWorkflow {
			// Nobody is there to submit a sub-workflow or a scheduled run again, so those wait. A sub-workflow's refusal would
			// be its job's failure, so it is made whatever has become of its executor, and its jobs wait as its parent's would.
			err := s.Executors.Admit(ctx, s.row.Launch, needs)
			if waits := s.Parent != nil || (s.OnPublish != nil && errors.Is(err, engine.ErrExecutorAway)); err != nil && !waits {
				return nil, engine.Refuse("job %q can never run: %w", node.Name, err)
			}
		}
		err = s.DB.Write(ctx, func(tx *store.Tx) (err error) {
			classes[i], err = tx.ClassID(s.row.ID, needs)
			return err
		})
		if known[key] = classes[i]; err != nil {
			return nil, err
		}
	}
	return classes, nil
}

// edges returns the rows of the graph's edges and barriers, and how many of them lead to each node.
func (s *submission) edges() (edges []store.Edge, blockers []int) {
	blockers = make([]int, len(s.Nodes))
	for _, edge := range s.Edges {
		edges = append(edges, store.Edge{BlockerID: s.firstJob + int64(edge.Blocker), DependentID: s.firstJob + int64(edge.Dependent)})
		blockers[edge.Dependent]++
	}
	for i, barrier := range s.Barriers {
		node := -(s.firstBarrier + int64(i))
		for _, member := range barrier.Members {
			edges = append(edges, store.Edge{BlockerID: s.firstJob + int64(member), DependentID: node})
		}
		for _, waiter := range barrier.Waiters {
			edges = append(edges, store.Edge{BlockerID: node, DependentID: s.firstJob + int64(waiter)})
			blockers[waiter]++
		}
	}
	return edges, blockers
}

// writeData stores the files and user data, and which jobs read and write them.
func (s *submission) writeData(ctx context.Context) error {
	from := func(first int64) func(int32) int64 { return func(i int32) int64 { return first + int64(i) } }
	reserve := func(n int) (first int64, err error) {
		err = s.DB.Write(ctx, func(tx *store.Tx) (err error) {
			first, err = store.ReserveIDs[store.Barrier](tx, n)
			return err
		})
		return first, err
	}
	fileLinks, ofFiles, filesErr := s.links(false, from(s.firstJob), from(s.firstFile), reserve)
	dataLinks, ofData, err := s.links(true, from(s.firstJob), from(s.firstData), reserve)
	if err = cmp.Or(filesErr, err); err != nil {
		return err
	}
	readers := slices.Concat(ofFiles, ofData)
	return errors.Join(
		insertChunks(ctx, s.DB, len(s.Files), func(i int) *wire.File { return new(s.fileRow(i)) }),
		insertChunks(ctx, s.DB, len(s.UserData), func(i int) *wire.UserData { return new(s.dataRow(i)) }),
		insertChunks(ctx, s.DB, len(fileLinks), func(i int) *store.FileLink { return &store.FileLink{Link: fileLinks[i]} }),
		insertChunks(ctx, s.DB, len(dataLinks), func(i int) *store.DataLink { return &store.DataLink{Link: dataLinks[i]} }),
		insertChunks(ctx, s.DB, len(readers), func(i int) *store.SetReader { return &readers[i] }),
	)
}

func insertChunks[T any](ctx context.Context, db *store.DB, n int, row func(int) *T) error {
	for from := 0; from < n; from += submitChunk {
		rows := make([]*T, min(submitChunk, n-from))
		for i := range rows {
			rows[i] = row(from + i)
		}
		if err := db.Write(ctx, func(tx *store.Tx) error { return store.Insert(tx, rows...) }); err != nil {
			return err
		}
	}
	return nil
}
