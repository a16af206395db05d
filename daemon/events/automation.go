package events

var (
	// HostScripts fires when the commands for the daemon's own host have changed.
	HostScripts = Topic{kind: 50}
	// Children fires when a sub-workflow waits to be made.
	Children = Topic{kind: 51}
)
