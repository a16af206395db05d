package job

import (
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

// These tell what the name of a file in a declared folder says of it.

func lazyPattern(text string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(text) })
}

var (
	scratchWord = lazyPattern(`(^|/)[._#]|~$|(?i:partial|incomplete|(tmp|temp|scratch)/|\.(tmp|temp)($|\.)|\.(part|lock|pid|bak)$)`)
	// scratchHint may be a temperature too. Its number may be a pid or a time, unlike 0007 or SRR1234.
	scratchHint = lazyPattern(`(?i:tmp|temp([^a-z]|$)|scratch)|(^|[^A-Z\d])[1-9]\d{3}`)
	year        = lazyPattern(`(^|\D)(19|20)\d\d($|[^\d_-]|[_-]\D)`)
	logWord     = lazyPattern(`(?i)(^|[^a-z])(logs?|logfile|stderr|stdout|nohup)([^a-z]|$)|\.err$`)
	// tryWord ends before a number that counts tries.
	tryWord = lazyPattern(`(?i)(^|[^a-z])(version|attempt|(re)?try)[_.-]?$`)
	// A date with its time is one number.
	number     = lazyPattern(`\d+([_:T-]\d+)*`)
	folderName = lazyPattern(`[^/]+/`)
)

func mayBeScratch(name string) bool {
	return scratchHint().MatchString(name) && scratchHint().MatchString(year().ReplaceAllString(name, "${1}0${3}"))
}

// namedIn tells the files whose name is in a command but for the extension, as lung.csv is in `run lung`. A bare number is not enough.
func namedIn(command string) func(piece) bool {
	wordsOf := func(text string) []string {
		return strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' && r != '-' })
	}
	isWord := map[string]bool{}
	for _, word := range wordsOf(command) {
		isWord[word] = true
	}
	return func(p piece) bool {
		stem := strings.TrimSuffix(p.name, filepath.Ext(p.name))
		return !slices.ContainsFunc(wordsOf(stem), func(word string) bool { return !isWord[word] }) &&
			(len(stem) > 2 && strings.ContainsFunc(stem, unicode.IsLetter) || strings.Contains(command, "/"+p.name))
	}
}

// family is the names that differ in one number, or in one folder.
type family struct {
	before, after string
	varies        *regexp.Regexp
}

func familiesOf(name string) (all []family) {
	for _, varies := range []*regexp.Regexp{number(), folderName()} {
		for _, at := range varies.FindAllStringIndex(name, -1) {
			all = append(all, family{name[:at[0]], name[at[1]:], varies})
		}
	}
	return all
}

// partOf gives what varies in a member's name, and "" for any other.
func (f family) partOf(name string) string {
	rest, hasStart := strings.CutPrefix(name, f.before)
	if part, hasEnd := strings.CutSuffix(rest, f.after); hasStart && hasEnd && f.varies.FindString(part) == part {
		return part
	}
	return ""
}

func (f family) among(all []piece) []piece {
	return those(all, func(p piece) bool { return f.partOf(p.name) != "" })
}

// goesOn reports whether a later name is as far ahead of this one as an earlier one is behind, as with 280, 290 and 300.
func goesOn(earlier []piece, name string, later []piece) bool {
	return slices.ContainsFunc(familiesOf(name), func(f family) bool {
		own, err := strconv.Atoi(f.partOf(name))
		stepsTo := func(all []piece, direction int) (steps []int) {
			for _, p := range all {
				if n, err := strconv.Atoi(f.partOf(p.name)); err == nil {
					steps = append(steps, direction*(n-own))
				}
			}
			return steps
		}
		ahead := stepsTo(later, 1)
		return err == nil && slices.ContainsFunc(stepsTo(earlier, -1), func(step int) bool { return slices.Contains(ahead, step) })
	})
}

// shapeOf is the same for a/liver.bam and b/lung.bam, and for part9.csv and part10.csv.
func shapeOf(name string) string {
	extension := filepath.Ext(name)
	shape := []rune(strings.Map(func(r rune) rune {
		switch {
		case r >= '0' && r <= '9':
			return '0'
		case r >= 'A' && r <= 'Z':
			return 'A'
		case r >= 'a':
			return 'a'
		default:
			return r
		}
	}, strings.TrimSuffix(name, extension)))
	return string(slices.Compact(shape)) + extension
}
