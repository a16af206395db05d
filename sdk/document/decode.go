package document

import (
	"encoding"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Decoder fills Go values from nodes. It takes what people mean, such as a number for a
// string or one value for a list, and leaves each scalar node spelled as its field's type.
type Decoder struct {
	File     string
	Rules    Rules
	Problems *Problems
	// Unknown, if set, is asked about a key that a struct lacks. It returns the field
	// that the key stands for, or "" to pass over it, and false if it is a mistake.
	Unknown func(owner reflect.Type, key *Node) (string, bool)
}

// Decodable is a type that reads itself. label names it in messages.
type Decodable interface {
	DecodeNode(d *Decoder, n *Node, label string)
}

// Located is a struct that wants to know the node that it came from.
type Located interface{ Locate(n *Node) }

// Decode fills what target points to. label names it in messages.
func (d *Decoder) Decode(n *Node, target any, label string) {
	d.decode(n, reflect.ValueOf(target).Elem(), label, Rule{})
}

// Fail records a problem.
func (d *Decoder) Fail(at *Node, format string, args ...any) {
	d.Problems.Add(d.File, at, format, args...)
}

func (d *Decoder) decode(n *Node, v reflect.Value, label string, rule Rule) {
	if n.Kind == Null {
		return
	}
	switch target := v.Addr().Interface().(type) {
	case Decodable:
		target.DecodeNode(d, n, label)
		return
	case *json.RawMessage:
		*target = n.JSON()
		return
	case encoding.TextUnmarshaler:
		if d.isScalar(n, label) {
			n.Kind = String
			if err := target.UnmarshalText([]byte(n.Text)); err != nil {
				d.Fail(n, "%s: %v", label, err)
			}
		}
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.decode(n, v.Elem(), label, rule)
	case reflect.Interface:
		v.Set(reflect.ValueOf(n.Value()))
	case reflect.Struct:
		d.decodeStruct(n, v, label)
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		d.EachEntry(n, label, func(key, value *Node) {
			entry := reflect.New(v.Type().Elem()).Elem()
			d.decode(value, entry, label+"."+key.Text, rule)
			v.SetMapIndex(reflect.ValueOf(key.Text).Convert(v.Type().Key()), entry)
		})
	case reflect.Slice:
		items := n.Items
		if n.Kind != List {
			items = []*Node{n}
		}
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i, item := range items {
			if d.decode(item, v.Index(i), label, rule); item.Kind == Null {
				d.Fail(item, "%s has an empty entry; fill it in or remove it", label)
			}
		}
	default:
		if d.isScalar(n, label) {
			d.decodeScalar(n, v, label, rule)
		}
	}
}

// EachEntry calls each with the entries of what must be a map with no key twice.
func (d *Decoder) EachEntry(n *Node, label string, each func(key, value *Node)) {
	if n.Kind != Map {
		d.Fail(n, "%s must be a map of keys and values, but is %s; write key: value, with a space after the colon", label, describe(n))
		return
	}
	seen := map[string]int32{}
	for i, key := range n.Keys {
		if line, repeated := seen[key.Text]; repeated {
			d.Fail(key, "%q is given twice in %s, first on line %d; remove one", key.Text, label, line)
			continue
		}
		seen[key.Text] = key.Line
		each(key, n.Items[i])
	}
}

func (d *Decoder) decodeStruct(n *Node, v reflect.Value, label string) {
	if located, ok := v.Addr().Interface().(Located); ok {
		located.Locate(n)
	}
	fields := Fields(v.Type())
	given := make([]bool, len(fields))
	d.EachEntry(n, label, func(key, value *Node) {
		i := FindField(fields, key.Text)
		if i < 0 {
			i = d.standIn(v.Type(), n, key, label)
		}
		if i >= 0 {
			given[i] = value.Kind != Null && (value.Kind != String || strings.TrimSpace(value.Text) != "")
			d.decode(value, v.FieldByIndex(fields[i].index), fields[i].Name, d.Rules[fields[i].id])
		}
	})
	for i, f := range fields {
		if n.Kind == Map && !given[i] && d.Rules[f.id].Required {
			d.Fail(n, "%q is missing from %s; add it", f.Name, label)
		}
	}
}

// standIn finds the field that an unknown key was meant for, so that one slip is one problem.
func (d *Decoder) standIn(owner reflect.Type, n, key *Node, label string) int {
	fields := Fields(owner)
	if d.Unknown != nil {
		if name, known := d.Unknown(owner, key); known {
			if name != "" && n.Get(name) != nil {
				d.Fail(key, "%q and %q are the same field; keep one", key.Text, name)
			}
			return FindField(fields, name)
		}
	}
	nearest := Nearest(key.Text, Keys(owner))
	if nearest == "" {
		d.Fail(key, "unknown key %q in %s; check its indentation, or use one of %s", key.Text, label, strings.Join(slices.Collect(Keys(owner)), ", "))
		return -1
	}
	if d.Fail(key, "unknown key %q in %s; did you mean %q?", key.Text, label, nearest); n.Get(nearest) != nil {
		return -1
	}
	return FindField(fields, nearest)
}

func describe(n *Node) string {
	switch n.Kind {
	case List:
		return "a list"
	case Map:
		return "a map"
	}
	return fmt.Sprintf("%.40q", n.Text)
}

func (d *Decoder) isScalar(n *Node, label string) bool {
	if !n.IsScalar() {
		d.Fail(n, `%s must be a single value, but is %s; put text that holds ": " or starts with { or [ in quotes`, label, describe(n))
	}
	return n.IsScalar()
}

func (d *Decoder) decodeScalar(n *Node, v reflect.Value, label string, rule Rule) {
	switch word := strings.TrimSpace(n.Text); v.Kind() {
	case reflect.String:
		if strings.Contains(n.Text, "\x00") {
			d.Fail(n, "%s holds a NUL character, which no process can be given; remove it", label)
		}
		if i := slices.IndexFunc(rule.Choices, func(choice string) bool { return strings.EqualFold(choice, word) }); i >= 0 {
			n.Text = rule.Choices[i]
		} else if rule.Choices != nil {
			d.Fail(n, "%s cannot be %q; %s", label, n.Text, Suggest(word, slices.Values(rule.Choices), "use one of "+strings.Join(rule.Choices, ", ")))
		}
		n.Kind, n.Text = String, strings.ReplaceAll(n.Text, "\r\n", "\n")
		v.SetString(n.Text)
	case reflect.Bool:
		i := slices.Index([]string{"false", "true", "no", "yes", "off", "on", "0", "1"}, strings.ToLower(word))
		if i < 0 {
			d.Fail(n, "%s is %q; write true or false", label, n.Text)
			return
		}
		n.Kind, n.Text = Bool, strconv.FormatBool(i%2 == 1)
		v.SetBool(i%2 == 1)
	default:
		d.decodeNumber(n, v, label, rule)
	}
}

func (d *Decoder) decodeNumber(n *Node, v reflect.Value, label string, rule Rule) {
	text := strings.TrimSpace(n.Text)
	// In quotes or not, 0x10 and 1_000 are numbers where one is wanted.
	if _, err := strconv.ParseInt(text, 0, 64); err == nil || n.Kind == Number {
		if number, ok := (&Node{Kind: Number, Text: text}).number(); ok {
			text = number
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	highest := rule.Max
	if highest == 0 {
		highest = math.MaxInt32
	}
	switch {
	case err != nil || math.IsNaN(f):
		d.Fail(n, "%s is %q; write a plain number, with no unit or separator", label, n.Text)
	case !v.CanFloat() && f != math.Trunc(f):
		d.Fail(n, "%s is %s; write a whole number", label, n.Text)
	case f < rule.Min:
		d.Fail(n, "%s is %s; it must be at least %.0f", label, n.Text, rule.Min)
	case f > highest:
		d.Fail(n, "%s is %s; it must be at most %.0f", label, n.Text, highest)
	default:
		n.Kind, n.Text = Number, strconv.FormatFloat(f, 'f', -1, 64)
		v.Set(reflect.ValueOf(f).Convert(v.Type()))
	}
}
