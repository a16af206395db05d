package oneliner

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var placeholder = regexp.MustCompile(`\{(|\.|/|//|/\.|#)\}`)

func isPlaceholder(word string) bool { return word != "" && placeholder.FindString(word) == word }

// template is a command that has been split at its placeholders.
type template struct {
	slots []slot
	tail  string
}

type slot struct {
	before, placeholder string
	// places says how each shell reads it, starting with the job's own. One more follows for each sh -c that it is inside.
	places []place
}

// compile reads a command. One with no placeholder gets the item as its last word.
func compile(command string) (t template, err error) {
	if command = strings.TrimSpace(command); command == "" {
		return t, errors.New("COMMAND is empty; to run each line of a file as a command, use `belay exec -C FILE`")
	}
	if t, err = split(command); len(t.slots) > 0 {
		return t, err
	}
	appended, appendErr := split(command + " {}")
	switch {
	case len(appended.slots) > 0:
		return appended, appendErr
	case err != nil:
		return t, err
	default:
		return t, errors.New("the item cannot be added at the end of this command; write {} where it belongs")
	}
}

func split(command string) (t template, err error) {
	found := slices.DeleteFunc(placeholder.FindAllStringIndex(command, -1), func(at []int) bool {
		before, isVariable := strings.CutSuffix(command[:at[0]], "$") // the shell's ${#}
		return isVariable && !endsInEscape(before) && command[at[0]:at[1]] == "{#}"
	})
	places, err := locate(command, found)
	if err != nil {
		return t, fmt.Errorf("the shell cannot read COMMAND: %w", err)
	}
	done := 0
	for i, at := range found {
		if len(places[i]) > 0 {
			t.slots, done = append(t.slots, slot{command[done:at[0]], command[at[0]:at[1]], places[i]}), at[1]
		}
	}
	t.tail = command[done:]
	return t, nil
}

// fill gives the command for an item, which has the number in its list.
func (t template) fill(item string, number int) (string, error) {
	var line strings.Builder
	var exported variables
	for _, s := range t.slots {
		text := valueOf(s.placeholder, item, number)
		for _, p := range slices.Backward(s.places) {
			var err error
			if text, err = p.quote(text, &exported); err != nil {
				return "", fmt.Errorf("item %d, %.60q, cannot stand for %s: %w", number, item, s.placeholder, err)
			}
		}
		line.WriteString(s.before)
		line.WriteString(text)
	}
	return exported.String() + line.String() + t.tail, nil
}

// valueOf differs from package path, which would clean the item and take a/b/ for a/b.
func valueOf(placeholder, item string, number int) string {
	base := item[strings.LastIndexByte(item, '/')+1:]
	extension := ""
	if dot := strings.LastIndexByte(base, '.'); dot >= 0 {
		extension = base[dot:]
	}
	switch placeholder {
	case "{.}":
		return strings.TrimSuffix(item, extension)
	case "{/}":
		return base
	case "{/.}":
		return strings.TrimSuffix(base, extension)
	case "{//}":
		return folderOf(item)
	case "{#}":
		return strconv.Itoa(number)
	default:
		return item
	}
}

// folderOf is what dirname prints.
func folderOf(item string) string {
	trimmed := strings.TrimRight(item, "/")
	switch folder := strings.TrimRight(trimmed[:strings.LastIndexByte(trimmed, '/')+1], "/"); {
	case folder != "":
		return folder
	case strings.HasPrefix(item, "/"):
		return "/"
	default:
		return "."
	}
}
