package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// SlurmPlugin is the plugin that a profile describes unless it names another.
const SlurmPlugin = "slurm"

// NoProfile is the name of a profile that turns detection off.
const NoProfile = "none"

// HPC is the site profiles.
type HPC struct {
	Profile  string             `json:"profile" doc:"The profile of workflows that name none. By default it is detected; none reads the partitions from the scheduler."`
	Profiles map[string]Profile `json:"profiles" doc:"Site profiles by name. One with the name of a built-in profile extends that profile."`
}

// Profile describes a cluster.
type Profile struct {
	DisplayName    string      `json:"display_name,omitempty" doc:"The name for people."`
	Description    string      `json:"description,omitempty" doc:"A line about the site."`
	Plugin         string      `json:"plugin,omitempty" doc:"The plugin whose executors it describes; slurm by default."`
	DetectEnvVar   string      `json:"detect_env_var,omitempty" doc:"NAME=value: the profile is used where this variable has this value."`
	DetectHostname string      `json:"detect_hostname,omitempty" doc:"A regular expression: the profile is used on hosts whose names match."`
	DefaultAccount string      `json:"default_account,omitempty" doc:"The account of workflows that name none."`
	Partitions     []Partition `json:"partitions,omitempty" doc:"With none, they are read from the scheduler."`
}

// Partition is one kind of node in a profile.
type Partition struct {
	Name            string `json:"name" doc:"The scheduler's name for it."`
	Description     string `json:"description,omitempty" doc:"A line about it."`
	CPUsPerNode     int    `json:"cpus_per_node" doc:"The CPUs of one node."`
	MemoryMB        int64  `json:"memory_mb" doc:"The memory of one node, in MiB."`
	MaxWalltimeSecs int64  `json:"max_walltime_secs" doc:"Its time limit; 0 is none."`
	MinNodes        int    `json:"min_nodes,omitempty" doc:"The fewest nodes of an allocation."`
	MaxNodes        int    `json:"max_nodes,omitempty" doc:"The most nodes of an allocation."`
	GPUsPerNode     int    `json:"gpus_per_node,omitempty" doc:"The GPUs of one node."`
	GPUType         string `json:"gpu_type,omitempty" doc:"The GPUs' model, for people to read."`
	Shared          bool   `json:"shared,omitempty" doc:"A part of a node can be allocated."`
	Explicit        bool   `json:"requires_explicit_request,omitempty" doc:"It is used only by a scheduler section that names it."`
	Default         bool   `json:"default,omitempty" doc:"It is preferred to others with nodes of its size."`
	DefaultQOS      string `json:"default_qos,omitempty" doc:"The QOS that its allocations ask for."`
}

// Offered gives the partitions as an executor describes them.
func (p Profile) Offered() []sdk.Partition {
	var offered []sdk.Partition
	for _, each := range p.Partitions {
		offered = append(offered, sdk.Partition{
			Name: each.Name, Resources: workflow.Resources{CPUs: each.CPUsPerNode, Memory: workflow.Memory(each.MemoryMB) * workflow.MiB, GPUs: each.GPUsPerNode},
			MaxWalltime: time.Duration(each.MaxWalltimeSecs) * time.Second, MinNodes: each.MinNodes, MaxNodes: each.MaxNodes,
			Shared: each.Shared, Explicit: each.Explicit, Default: each.Default, QOS: each.DefaultQOS,
		})
	}
	return offered
}

// ProfileOf is the profile with the partitions that an executor described.
func ProfileOf(offered []sdk.Partition) Profile {
	var profile Profile
	for _, p := range offered {
		profile.Partitions = append(profile.Partitions, Partition{
			Name: p.Name, CPUsPerNode: p.CPUs, MemoryMB: int64(p.Memory / workflow.MiB), GPUsPerNode: p.GPUs,
			MaxWalltimeSecs: int64(p.MaxWalltime / time.Second), MinNodes: p.MinNodes, MaxNodes: p.MaxNodes,
			Shared: p.Shared, Explicit: p.Explicit, Default: p.Default, DefaultQOS: p.QOS,
		})
	}
	return profile
}

// Names lists the profiles: the configured ones first, so that detection prefers them.
func (h HPC) Names() []string {
	names := slices.Sorted(maps.Keys(h.Profiles))
	if !slices.Contains(names, kestrelName) {
		names = append(names, kestrelName)
	}
	return names
}

// Find returns the profile with the name.
func (h HPC) Find(name string) (Profile, error) {
	p, found := h.Profiles[name]
	if name == kestrelName {
		p, found = p.over(kestrel()), true
	}
	if !found {
		return p, fmt.Errorf("there is no site profile %q; use one of %s, or add it under hpc.profiles in the configuration", name, strings.Join(h.Names(), ", "))
	}
	p.Plugin = cmp.Or(p.Plugin, SlurmPlugin)
	return p, nil
}

func (p Profile) over(base Profile) Profile {
	p.DisplayName, p.Description = cmp.Or(p.DisplayName, base.DisplayName), cmp.Or(p.Description, base.Description)
	if p.DetectEnvVar == "" && p.DetectHostname == "" {
		p.DetectEnvVar, p.DetectHostname = base.DetectEnvVar, base.DetectHostname
	}
	if len(p.Partitions) == 0 {
		p.Partitions = base.Partitions
	}
	return p
}

// Detect names the profile for a host and its NAME=value pairs, and says what chose it. With none, both are "".
func (h HPC) Detect(environment []string, hostname string) (name, because string) {
	if h.Profile == NoProfile {
		return "", ""
	}
	if h.Profile != "" {
		return h.Profile, "hpc.profile is set"
	}
	for _, name := range h.Names() {
		p, _ := h.Find(name) // it is one of the names
		if p.DetectEnvVar != "" && slices.Contains(environment, p.DetectEnvVar) {
			return name, p.DetectEnvVar + " is set"
		}
		if p.DetectHostname == "" {
			continue
		}
		if matches, _ := regexp.MatchString(p.DetectHostname, hostname); matches { // validate has seen the pattern
			return name, fmt.Sprintf("the host name %s matches %s", hostname, p.DetectHostname)
		}
	}
	return "", ""
}

func (h HPC) validate() error {
	var errs []error
	if h.Profile != "" && h.Profile != NoProfile {
		if _, err := h.Find(h.Profile); err != nil {
			errs = append(errs, fmt.Errorf("hpc.profile: %w", err))
		}
	}
	for name, p := range h.Profiles {
		if _, err := regexp.Compile(p.DetectHostname); err != nil {
			errs = append(errs, fmt.Errorf("hpc.profiles.%s.detect_hostname: %w", name, err))
		}
		if p.DetectEnvVar != "" && !strings.Contains(p.DetectEnvVar, "=") {
			errs = append(errs, fmt.Errorf("hpc.profiles.%s.detect_env_var is %q; write NAME=value", name, p.DetectEnvVar))
		}
		for i, partition := range p.Partitions {
			if partition.Name == "" || partition.CPUsPerNode < 1 || partition.MemoryMB < 1 || partition.MaxWalltimeSecs < 0 {
				errs = append(errs, fmt.Errorf("hpc.profiles.%s: partition %d needs a name, cpus_per_node and memory_mb above 0, and no negative max_walltime_secs", name, i+1))
			}
		}
	}
	return errors.Join(errs...)
}

// IsSlurm reports whether the executor's plugin is SlurmPlugin.
func (c *Config) IsSlurm(executor string) bool {
	return c.Executors[executor].Plugin(executor) == SlurmPlugin
}

// SlurmExecutor is the site's default executor if that is a Slurm, and else the built-in one.
func (c *Config) SlurmExecutor() string {
	if c.IsSlurm(c.DefaultExecutor) {
		return c.DefaultExecutor
	}
	return SlurmPlugin
}
