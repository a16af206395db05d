package config

const kestrelName = "kestrel"

// kestrel is the built-in profile of NREL's Kestrel, with the partitions that Torc 0.12 lists.
func kestrel() Profile {
	const hour, day = 3600, 24 * 3600
	return Profile{
		DisplayName: "NREL Kestrel", DetectEnvVar: "NREL_CLUSTER=kestrel",
		Partitions: []Partition{
			{Name: "debug", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: hour, MaxNodes: 2, GPUsPerNode: 2, GPUType: "h100", Shared: true, Explicit: true},
			{Name: "short", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: 4 * hour, MaxNodes: 2240},
			{Name: "standard", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: 2 * day, MaxNodes: 2240},
			{Name: "long", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: 10 * day, MaxNodes: 430},
			{Name: "medmem", CPUsPerNode: 104, MemoryMB: 1_000_000, MaxWalltimeSecs: 10 * day, MaxNodes: 64},
			{Name: "bigmem", CPUsPerNode: 104, MemoryMB: 2_000_000, MaxWalltimeSecs: 2 * day, MaxNodes: 10},
			{Name: "bigmeml", CPUsPerNode: 104, MemoryMB: 2_000_000, MaxWalltimeSecs: 10 * day, MaxNodes: 4},
			{Name: "hbw", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: 2 * day, MinNodes: 2, MaxNodes: 512, Explicit: true},
			{Name: "hbwl", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: 10 * day, MinNodes: 2, MaxNodes: 128, Explicit: true},
			{Name: "nvme", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: 2 * day, MaxNodes: 256, Explicit: true},
			{Name: "shared", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: 2 * day, MaxNodes: 128, Shared: true, Explicit: true},
			{Name: "sharedl", CPUsPerNode: 104, MemoryMB: 240_000, MaxWalltimeSecs: 10 * day, MaxNodes: 32, Shared: true, Explicit: true},
			{Name: "gpu-h100s", CPUsPerNode: 128, MemoryMB: 360_000, MaxWalltimeSecs: 4 * hour, MaxNodes: 156, GPUsPerNode: 4, GPUType: "h100", Shared: true},
			{Name: "gpu-h100", CPUsPerNode: 128, MemoryMB: 360_000, MaxWalltimeSecs: 2 * day, MaxNodes: 156, GPUsPerNode: 4, GPUType: "h100", Shared: true},
			{Name: "gpu-h100l", CPUsPerNode: 128, MemoryMB: 360_000, MaxWalltimeSecs: 10 * day, MaxNodes: 39, GPUsPerNode: 4, GPUType: "h100", Shared: true},
		},
	}
}
