// Package lazy spares a command that reads no workflow the compiling of regular expressions.
package lazy

import (
	"regexp"
	"sync"
)

// Pattern gives a regular expression that is compiled when it is first used.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
