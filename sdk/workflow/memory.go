package workflow

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Memory is a size in bytes. Its units are powers of 1024 however they are spelled.
type Memory int64

// Units of memory.
const (
	KiB Memory = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB
)

const memoryUnits = "kmgt"

var memoryPattern = regexp.MustCompile(`^(\d+(?:\.\d+)?|\.\d+) *(?:([kmgt])i?)?b?$`)

// ParseMemory reads sizes such as 512m, 4GB, 1.5g and 512Mi. A bare number is bytes.
func ParseMemory(text string) (Memory, error) {
	match := memoryPattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if match == nil {
		return 0, fmt.Errorf("%q is not a memory size; write it like 512m or 4g", text)
	}
	size, err := strconv.ParseFloat(match[1], 64)
	if match[2] != "" {
		size = math.Ldexp(size, 10*(strings.Index(memoryUnits, match[2])+1))
	}
	if err != nil || size > 1<<53 {
		return 0, fmt.Errorf("%q is more memory than any machine has; check its unit", text)
	}
	return Memory(math.Ceil(size)), nil
}

// String gives the exact size in the largest unit that divides it, as Torc writes it.
func (m Memory) String() string {
	n, unit := int64(m), ""
	for i := 0; i < len(memoryUnits) && n != 0 && n%1024 == 0; i++ {
		n, unit = n/1024, memoryUnits[i:i+1]
	}
	return strconv.FormatInt(n, 10) + unit
}

// Human rounds the size for people to read.
func (m Memory) Human() string {
	size, unit := float64(m), "B"
	for _, next := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if size < 1024 {
			break
		}
		size, unit = size/1024, next
	}
	return strings.TrimSuffix(strconv.FormatFloat(size, 'f', 1, 64), ".0") + " " + unit
}

// MarshalText writes the exact size.
func (m Memory) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads what ParseMemory does.
func (m *Memory) UnmarshalText(text []byte) (err error) {
	*m, err = ParseMemory(string(text))
	return err
}

// UnmarshalJSON also takes a bare number of bytes.
func (m *Memory) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	return m.UnmarshalText(bytes.Trim(data, `"`))
}
