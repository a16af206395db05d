package events

var (
	// Errands fires when the commands for the daemon's own host have changed.
	Errands = Topic{kind: 50}
	// Children fires when a sub-workflow waits to be made.
	Children = Topic{kind: 51}
)
