package workflow

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// ParseWalltime reads a time limit as sbatch does: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S.
// UNLIMITED and INFINITE are 0.
func ParseWalltime(text string) (Duration, error) {
	if strings.EqualFold(text, "unlimited") || strings.EqualFold(text, "infinite") {
		return 0, nil
	}
	fields, units := strings.Split(text, ":"), []time.Duration{time.Hour, time.Minute, time.Second}
	if days, hours, found := strings.Cut(fields[0], "-"); found {
		fields, units = append([]string{days, hours}, fields[1:]...), append([]time.Duration{24 * time.Hour}, units...)
	} else if len(fields) < len(units) {
		units = units[1:]
	}
	var total time.Duration
	for i, field := range fields {
		n, err := strconv.ParseUint(field, 10, 16)
		if err != nil || i >= len(units) {
			return 0, fmt.Errorf("walltime %q is not one that Slurm reads; write it like 04:00:00 or 2-00:00:00", text)
		}
		total += time.Duration(n) * units[i]
	}
	return Duration(total), nil
}
