package plugins

import "maps"

// Vitals is how a plugin's process has fared.
type Vitals struct {
	Name      string
	IsRunning bool
	Failures  int
}

// Vitals reports on the plugins that have been used. Unlike List, it starts and asks nothing.
func (h *Host) Vitals() []Vitals {
	h.mu.Lock()
	processes := maps.Clone(h.processes)
	h.mu.Unlock()
	var all []Vitals
	for name, p := range processes {
		pid, failures := p.vitals()
		all = append(all, Vitals{Name: name, IsRunning: pid != 0, Failures: failures})
	}
	return all
}
