// Package threads keeps belay small on a login node with many cores, where threads count against a user's process limit.
// All of it is in threads.go.
//
// It imports next to nothing, so that it is initialized before the packages whose allocations could start
// a garbage collector's thread for each core. It sets no variable, so jobs are not capped.
package threads

import "runtime"

// most is enough for the daemon's one writer, its readers and its listeners.
const most = 4

// Spare gives a worker all of them on a smaller machine too. The runtime then leaves alone a thread
// that waits for a short job, where it would else hand its work over to another and back.
func Spare() { runtime.GOMAXPROCS(most) }

func init() {
	if runtime.GOMAXPROCS(0) > most {
		runtime.GOMAXPROCS(most)
	}
}
