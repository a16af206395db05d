package declared

// A worker's stamps mean nothing to the daemon, but for these.
const (
	// Inside follows an output's name in the key of any stamp but its own, such as that of a file in it.
	Inside = "//"
	// OwnTimeMark is in the stamp of remains that have the time of their writing.
	OwnTimeMark = " own"
)
