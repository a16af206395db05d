package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// notForBatch are the usual names of partitions that a site keeps for short tests and for moving data.
var notForBatch = []string{"debug", "devel", "test", "interactive", "login", "xfer", "transfer", "dtn"}

func (e *executor) Describe(ctx context.Context) (sdk.Info, error) {
	info := sdk.Info{Version: sdk.Version(), Reach: sdk.ReachNetwork, Tags: e.Tags, MaxAllocations: e.MaxAllocations, PollInterval: seconds(e.PollIntervalSecs)}
	if _, err := exec.LookPath(e.argv("sbatch")[0]); err != nil {
		return info, notStarted(err)
	}
	args := onCluster(string(e.Directives["clusters"]), "--noheader", "--exact", "--format=%P|%a|%c|%m|%l|%s|%h|%D|%p|%M|%G")
	output, err := e.command("sinfo", args...).Run(ctx)
	switch {
	case says(err, saysNoCluster...):
		return info, sdk.Never(fmt.Errorf("this machine is not part of a Slurm cluster: %w", err))
	case errors.Is(err, batch.ErrNotStarted) || says(err, "permission denied"):
		return info, nil // with no partitions, Slurm places each job
	case err != nil:
		return info, sdk.TryLater(err)
	}
	info.Partitions = e.partitions(parseNodeKinds(output.Stdout))
	for _, name := range e.Partitions {
		if len(info.Partitions) > 0 && !slices.ContainsFunc(info.Partitions, func(p sdk.Partition) bool { return p.Name == name }) {
			return info, sdk.Never(fmt.Errorf("its partitions option names %q, which sinfo does not list as open", name))
		}
	}
	return info, nil
}

// nodeKind is a row of sinfo: the equal nodes of one partition.
type nodeKind struct {
	sdk.Partition
	nodes, tier   int
	isPreemptible bool
}

func parseNodeKinds(text string) (kinds []nodeKind) {
	for line := range strings.Lines(text) {
		f := strings.Split(strings.TrimSpace(line), "|")
		// One that is down still queues jobs.
		if len(f) < 11 || (f[1] != "up" && f[1] != "down") || number(f[2]) == 0 {
			continue
		}
		k := nodeKind{nodes: number(f[7]), tier: number(f[8]), isPreemptible: f[9] != "OFF"}
		k.Name, k.Default = strings.CutSuffix(f[0], "*")
		k.Resources = workflow.Resources{CPUs: number(f[2]), Memory: workflow.Memory(number(f[3])) * workflow.MiB, GPUs: countGPUs(f[10])}
		if k.Memory <= workflow.MiB { // a site that does not count memory leaves it at 1, and no size can be told
			return nil
		}
		limit, _ := workflow.ParseWalltime(f[4]) // n/a is no limit either
		least, most, isRange := strings.Cut(f[5], "-")
		if k.MinNodes, k.MaxNodes = number(least), number(most); !isRange {
			k.MaxNodes = k.MinNodes
		}
		k.MaxWalltime, k.Shared = limit.Std(), f[6] != "EXCLUSIVE"
		kinds = append(kinds, k)
	}
	return kinds
}

// number reads a count, or the least of a range such as 64+. Anything else is 0.
func number(text string) int {
	n, _ := strconv.Atoi(strings.TrimSuffix(text, "+"))
	return n
}

// countGPUs adds up generic resources such as gpu:a100:4(S:0-1),nic:1.
func countGPUs(gres string) (n int) {
	for each := range strings.SplitSeq(gres, ",") {
		each, _, _ = strings.Cut(each, "(")
		if parts := strings.Split(each, ":"); parts[0] == "gpu" {
			n += cmp.Or(number(parts[len(parts)-1]), 1)
		}
	}
	return n
}

// partitions gives an entry for each kind of node, a partition's smallest first.
func (e *executor) partitions(kinds []nodeKind) (all []sdk.Partition) {
	slices.SortStableFunc(kinds, func(a, b nodeKind) int { return cmp.Or(a.GPUs-b.GPUs, cmp.Compare(a.Memory, b.Memory), a.CPUs-b.CPUs) })
	usual := slices.IndexFunc(kinds, func(k nodeKind) bool { return k.Default })
	for _, k := range kinds {
		isSibling := func(p sdk.Partition) bool { return p.Name == k.Name }
		if slices.ContainsFunc(all, func(p sdk.Partition) bool { return isSibling(p) && p.Resources == k.Resources }) {
			continue
		}
		p, nodes := k.Partition, 0
		for _, other := range kinds {
			if isSibling(other.Partition) && other.Holds(k.Resources) > 0 {
				nodes += other.nodes
			}
		}
		p.MaxNodes = min(cmp.Or(p.MaxNodes, nodes), nodes)
		// A partition of a higher tier may take its nodes from other people's jobs.
		p.Explicit = !k.Default && usual >= 0 && ((k.tier > kinds[usual].tier && kinds[usual].isPreemptible) || slices.Contains(notForBatch, k.Name))
		if len(e.Partitions) > 0 {
			p.Explicit = !slices.Contains(e.Partitions, k.Name)
		}
		// A job that needs the default partition's larger nodes is as well off in one that is meant for it.
		p.Default = k.Default && !slices.ContainsFunc(all, isSibling)
		all = append(all, p)
	}
	return all
}
