// Package fingerprint sums up a job's input files, so that a later look can tell whether they are still what the job saw.
// Start with Sum in fingerprint.go. Sums are stored, so what goes into one is a stored format.
package fingerprint

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"strings"
	"time"
)

// digest stands for one file, or for many by their sum. So neither their order nor their grouping matters.
type digest [2]uint64

func (d digest) plus(other digest) digest { return digest{d[0] + other[0], d[1] + other[1]} }

func digestOf(name string, facts ...int64) digest {
	text := append(append(make([]byte, 0, 256), name...), 0)
	for _, fact := range facts {
		text = binary.LittleEndian.AppendUint64(text, uint64(fact))
	}
	return shorten(sha256.Sum256(text))
}

func shorten(hash [sha256.Size]byte) digest {
	return digest{binary.LittleEndian.Uint64(hash[:]), binary.LittleEndian.Uint64(hash[8:])}
}

func (d digest) String() string {
	return base64.RawStdEncoding.EncodeToString(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, d[0]), d[1]))
}

// Sum is what has been seen of some inputs.
type Sum struct {
	// inodes changes whenever a file does, or is touched or copied. contents changes only with what is in one.
	inodes, contents digest
	// isYoung is set if a file could still change without getting another time.
	isYoung bool

	// Latest names the file that changed last, and ChangedAt is when that was.
	Latest    string
	ChangedAt time.Time
	// Gone names one that is not there, and Partial a folder that is too large to see whole.
	Gone, Partial string
	HasFolder     bool
}

// Plus is the sum of both.
func (s Sum) Plus(other Sum) Sum {
	s.inodes, s.contents = s.inodes.plus(other.inodes), s.contents.plus(other.contents)
	s.isYoung, s.HasFolder = s.isYoung || other.isYoung, s.HasFolder || other.HasFolder
	if other.ChangedAt.After(s.ChangedAt) {
		s.Latest, s.ChangedAt = other.Latest, other.ChangedAt
	}
	if s.Gone == "" {
		s.Gone = other.Gone
	}
	if s.Partial == "" {
		s.Partial = other.Partial
	}
	return s
}

// String is the fingerprint, of a sum that has read the contents.
func (s Sum) String() string {
	if s.isYoung {
		return ":" + s.contents.String()
	}
	return s.inodes.String() + ":" + s.contents.String()
}

// IsUntouched reports whether the files are the very ones of a fingerprint. It needs no contents.
func (s Sum) IsUntouched(fingerprint string) bool {
	return strings.HasPrefix(fingerprint, s.inodes.String()+":")
}

// IsSame reports whether the files hold what those of a fingerprint did.
func (s Sum) IsSame(fingerprint string) bool {
	return strings.HasSuffix(fingerprint, ":"+s.contents.String())
}
