package spec

import (
	"encoding/json"
	"strings"
)

// Command is a line for the shell or, written as a list, a program and its arguments.
type Command struct {
	Line string
	Argv []string
}

// String is the command as people read it.
func (c Command) String() string {
	if c.Argv != nil {
		return strings.Join(c.Argv, " ")
	}
	return c.Line
}

// MarshalJSON writes the form that was read.
func (c Command) MarshalJSON() ([]byte, error) {
	if c.Argv != nil {
		return json.Marshal(c.Argv)
	}
	return json.Marshal(c.Line)
}

// UnmarshalJSON reads a list, a string, or a bare scalar such as true.
func (c *Command) UnmarshalJSON(data []byte) error {
	if data[0] == '[' {
		return json.Unmarshal(data, &c.Argv)
	}
	c.Line = scalarText(data)
	return nil
}

func (c Command) rewrite(change func(string) string) Command {
	return Command{Line: change(c.Line), Argv: rewriteAll(c.Argv, change)}
}

// scalarText is a JSON string's content, or any other value as it is written.
func scalarText(data []byte) string {
	var text string
	if json.Unmarshal(data, &text) != nil {
		return string(data)
	}
	return text
}

func rewriteAll(texts []string, change func(string) string) []string {
	if texts == nil {
		return nil
	}
	changed := make([]string, len(texts))
	for i, text := range texts {
		changed[i] = change(text)
	}
	return changed
}
