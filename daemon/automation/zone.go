package automation

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"strings"
	"time"
	_ "time/tzdata"
)

// Zone loads a time zone by its name, such as Europe/Oslo, or by a POSIX rule, such as JST-9.
func Zone(name string) (*time.Location, error) {
	if location, err := time.LoadLocation(name); err == nil {
		return location, nil
	}
	if isAmbiguous, _ := regexp.MatchString(`^(?i:UTC|GMT)[-+]?0*[1-9]`, name); isAmbiguous { // the pattern is sound
		return nil, fmt.Errorf("%q counts hours west in POSIX and east elsewhere; use a name such as Europe/Oslo", name)
	}
	// Go reads a rule only at the end of a zone file, and where it cannot, uses the file's own zone, which has no name.
	location, err := time.LoadLocationFromTZData(name, zoneFile(name))
	if err == nil && !strings.ContainsAny(name, " \n") {
		if abbreviation, _ := time.Unix(0, 0).In(location).Zone(); abbreviation != "" {
			return location, nil
		}
	}
	return nil, fmt.Errorf("%q is not a time zone; use a name such as Europe/Oslo or UTC", name)
}

// zoneFile is a TZif file, version 2, that holds only a rule.
func zoneFile(rule string) []byte {
	block := append([]byte("TZif2"), make([]byte, 15)...)
	for _, count := range []uint32{0, 0, 0, 0, 1, 1} { // no transitions; one zone, and one byte for its name
		block = binary.BigEndian.AppendUint32(block, count)
	}
	block = append(block, make([]byte, 6+1)...)
	return fmt.Appendf(nil, "%s%[1]s\n%s\n", block, rule)
}
