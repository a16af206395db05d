package spec

// Limits on a workflow, beside those of package document on each file.
const (
	// MaxJobs also limits files and user data, each.
	MaxJobs = 10_000_000
	// MaxEdges limits the rows that dependencies take, and those that link jobs to files and
	// user data. Many jobs that wait for the same many take a row each, not one for each pair.
	MaxEdges = 30_000_000
	// MaxText limits the bytes of the names, commands and other text that a workflow expands to.
	MaxText = 4 << 30
	// MaxDepth is how many levels of sub-workflows a workflow may have below it.
	MaxDepth = 10
	// MaxBundleFiles and MaxBundleSize limit a workflow file with all that it refers to.
	MaxBundleFiles = 1000
	MaxBundleSize  = 256 << 20
)
