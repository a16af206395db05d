// Package threads keeps belay small on a login node with many cores, where threads count against a user's process limit.
//
// It imports next to nothing, so that it is initialized before the packages whose allocations could start
// a garbage collector's thread for each core. It sets no variable, so jobs are not capped.
package threads

import "runtime"

// most is enough for the daemon's one writer, its readers and its doors.
const most = 4

func init() {
	if runtime.GOMAXPROCS(0) > most {
		runtime.GOMAXPROCS(most)
	}
}
