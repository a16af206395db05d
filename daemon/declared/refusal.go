package declared

import "fmt"

// Why an output that is there does not count.
const (
	LeftByFailure      = "is as a failed attempt left it"
	MadeDespiteFailure = "was made while a job that it depends on had failed"
)

// Unwritten is the warning for any other that a job has kept when it ran again.
func Unwritten(path string) string { return "it did not write " + path + ", which was there before" }

// Refusal says why a job's output does not count, and how to let it.
func Refusal(jobID int64, path, reason string) string {
	return fmt.Sprintf("it did not write %s, which %s; %s", path, reason, ReuseAdvice(jobID))
}

// ReuseAdvice says how a job may keep old outputs.
func ReuseAdvice(jobID int64) string {
	return fmt.Sprintf("if the job is meant to keep what earlier attempts wrote, give it reuses_outputs: true, or run `belay jobs update %d --reuses-outputs`", jobID)
}
