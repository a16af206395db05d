package oneliner

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// longestName is the most bytes of an item that go into its job's name.
const longestName = 120

// mapLine is what was typed after `belay map`.
type mapLine struct {
	command         string
	items           []string
	isNullSeparated bool
}

// read takes the arguments from COMMAND on. As in GNU parallel, ::: may stand between a command of several words and its items.
func (l *mapLine) read(cmd *cobra.Command, args []string) (err error) {
	if len(args) == 0 {
		return errors.New("COMMAND is missing; give it in quotes, as in belay map 'gzip -k {}' *.txt")
	}
	l.command, l.items = args[0], args[1:]
	if cmd.ArgsLenAtDash() == 0 {
		return nil
	}
	typed := args[:len(args)-len(afterDashes(args))]
	if at := slices.Index(typed, ":::"); at >= 0 {
		if at == 0 || at == len(args)-1 || slices.Contains(typed[at+1:], ":::") {
			return errors.New("::: stands once, between the command and its items; for several lists use `belay exec --param`")
		}
		l.command, l.items = strings.Join(args[:at], " "), args[at+1:]
	} else if !strings.Contains(l.command, " ") && slices.ContainsFunc(typed[1:], isPlaceholder) {
		return fmt.Errorf("the command is only %q, and its other words would be items; put all of it in quotes", l.command)
	} else if !strings.Contains(l.command, " ") && len(typed) > 1 && shortFlag.MatchString(typed[1]) && !exists(typed[1]) {
		return fmt.Errorf("%s could be meant for %s or for belay; put it in quotes with the command, or before the command", typed[1], l.command)
	}
	if l.items, err = takeFlags(cmd.Flags(), l.items); err == nil && l.isNullSeparated && len(l.items) > 0 {
		return errors.New("-0 is for items on standard input; leave it out, or put -- before the items if it is one")
	}
	return err
}

// afterDashes gives the words from the first -- on.
func afterDashes(words []string) []string {
	if at := slices.Index(words, "--"); at >= 0 {
		return words[at:]
	}
	return nil
}

var (
	shortFlag = regexp.MustCompile(`^-[A-Za-z0-9]`)
	jobsFlag  = regexp.MustCompile(`^-j[-+]?\d+%?$`)
)

// takeFlags parses the flags among the items, since --resume is often added at the end of a line. The name of a file is never a flag.
func takeFlags(flags *pflag.FlagSet, words []string) (items []string, err error) {
	var own []string
	for i := 0; i < len(words); i++ {
		word := words[i]
		if word == "--" {
			items = append(items, words[i+1:]...)
			break
		}
		var flag *pflag.Flag
		name, _, hasValue := strings.Cut(word, "=")
		switch {
		case !strings.HasPrefix(word, "-") || exists(word):
		case strings.HasPrefix(word, "--"):
			if flag = flags.Lookup(name[2:]); flag == nil {
				return nil, fmt.Errorf("unknown flag: %s; put -- before the items if it is one", name)
			}
		case len(word) == 2 || jobsFlag.MatchString(word):
			flag, hasValue = flags.ShorthandLookup(word[1:2]), len(word) > 2
		}
		switch {
		case flag == nil:
			items = append(items, word)
		case flag.Name == "help":
			return nil, pflag.ErrHelp
		case flag.NoOptDefVal == "" && !hasValue && i+1 < len(words):
			own, i = append(own, word, words[i+1]), i+1
		default:
			own = append(own, word)
		}
	}
	return items, flags.Parse(own)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func readItems(a *cli.App, isNullSeparated bool) ([]string, error) {
	if term.Terminal(a.In) != nil {
		return nil, cli.BadInput("ITEM is missing; give the items after the command, or pipe them in")
	}
	data, err := io.ReadAll(a.In)
	if err != nil {
		return nil, cli.BadInput("read the items: %w", err)
	}
	text, end := string(data), "\n"
	switch {
	case text == "":
		return nil, nil
	case isNullSeparated:
		end = "\x00"
	case strings.Contains(text, "\x00"):
		return nil, cli.BadInput("the items hold a NUL byte; add -0 if that is what ends each")
	}
	return strings.Split(strings.TrimSuffix(text, end), end), nil
}

// jobNames names each job after its item, so that it is found again wherever the item stands in the list.
// An item that would make a poor name gets a digest, and a repeated one its count.
func jobNames(items []string) []string {
	names, seen := make([]string, len(items)), make(map[string]int, len(items))
	for i, item := range items {
		start := item[:min(len(item), longestName)]
		name := strings.TrimSpace(term.Line(workflow.EncodeBytes(start)))
		if name != item || name == "" || strings.Contains(name, "#") {
			name += "#" + digest(item)
		}
		if seen[item]++; seen[item] > 1 {
			name += "#" + strconv.Itoa(seen[item])
		}
		names[i] = name
	}
	return names
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:8])
}
