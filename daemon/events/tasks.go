package events

// Tasks fires when a task has been queued.
var Tasks = Topic{kind: 60}
