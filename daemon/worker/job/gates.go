package job

// A goroutine holds a thread for as long as it is in a system call, and threads count against the user's
// process limit. So a job makes such calls only inside a gate, of which each lets a few through at a time.
type gate chan struct{}

func (g gate) enter() { g <- struct{}{} }
func (g gate) leave() { <-g }

// Threads is the most that a worker's jobs and scripts hold at once.
const Threads = fileThreads + waitThreads + 2

const fileThreads, waitThreads = 6, 4

var (
	fileGate = make(gate, fileThreads)
	// waitGate is for jobs that wait in the cheapest way. The rest do not queue for it.
	waitGate = make(gate, waitThreads)
	// procGate is for reading /proc. It is apart so that jobs can be stopped while a file system hangs.
	procGate   = make(gate, 1)
	seriesGate = make(gate, 1)
	// workflowGates leave some of fileGate to the other workflows when one's file system hangs.
	workflowGates = func() (gates [16]gate) {
		for i := range gates {
			gates[i] = make(gate, fileThreads-2)
		}
		return gates
	}()
)

// turn is the leave to make file calls. A job or script has it all through its run, except while it waits.
type turn struct{ workflow gate }

func turnOf(workflowID int64) turn {
	return turn{workflowGates[uint64(workflowID)%uint64(len(workflowGates))]}
}

func (t turn) take() {
	t.workflow.enter()
	fileGate.enter()
}

func (t turn) give() {
	fileGate.leave()
	t.workflow.leave()
}

// aside lets others have the turn during a wait. The zero turn has nothing to give.
func (t turn) aside(wait func()) {
	if t.workflow != nil {
		t.give()
		defer t.take()
	}
	wait()
}
