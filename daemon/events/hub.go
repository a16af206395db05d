// Package events wakes those who wait for a change. It carries no data: a
// subscriber reads the store, so a slow one holds up nobody and misses nothing.
//
// Start with Hub in hub.go.
package events

import "sync"

// Topic is something to wait for.
type Topic struct {
	kind       int
	workflowID int64
}

// Demand fires when the need for allocations, or their supply, may have changed.
var Demand = Topic{kind: 1}

// Settled fires when a worker has called, or is gone, while leases are being recalled.
var Settled = Topic{kind: 4}

// Stored fires when the workflow has new events.
func Stored(workflowID int64) Topic { return Topic{2, workflowID} }

// Quiet fires when none of the workflow's jobs is ready or running.
func Quiet(workflowID int64) Topic { return Topic{3, workflowID} }

// Hub connects publishers and subscribers. The zero Hub is ready to use.
type Hub struct {
	mu          sync.Mutex
	subscribers map[Topic]map[chan struct{}]bool
}

// Subscribe returns a channel that holds a value whenever the topic has fired since it was last read.
func (h *Hub) Subscribe(topic Topic) (fired <-chan struct{}, cancel func()) {
	signal := make(chan struct{}, 1)
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.subscribers == nil {
		h.subscribers = map[Topic]map[chan struct{}]bool{}
	}
	if h.subscribers[topic] == nil {
		h.subscribers[topic] = map[chan struct{}]bool{}
	}
	h.subscribers[topic][signal] = true
	return signal, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if delete(h.subscribers[topic], signal); len(h.subscribers[topic]) == 0 {
			delete(h.subscribers, topic)
		}
	}
}

// Publish fires the topic. It never waits.
func (h *Hub) Publish(topic Topic) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for signal := range h.subscribers[topic] {
		Nudge(signal)
	}
}

// Nudge puts a value in a channel of capacity 1, unless one is there.
func Nudge(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}
