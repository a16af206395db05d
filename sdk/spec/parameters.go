package spec

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// MaxJobs is the most jobs that a workflow may expand to.
const MaxJobs = 10_000_000

// Parameters keeps the file's order, which is the order of expansion.
type Parameters []Parameter

// Parameter is a name and the text of its range, list or single value.
type Parameter struct{ Name, Values string }

// UnmarshalJSON reads an object and keeps the order of its keys.
func (p *Parameters) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return errors.New("parameters must be a map of names to values")
	}
	for decoder.More() {
		name, err := decoder.Token()
		if err != nil {
			return err
		}
		var raw json.RawMessage
		if err := decoder.Decode(&raw); err != nil {
			return err
		}
		*p = append(*p, Parameter{fmt.Sprint(name), scalarText(raw)})
	}
	return nil
}

// axis is the values of one parameter, computed on demand.
type axis struct {
	name string
	size int
	at   func(int) string
}

func parseAxis(p Parameter) (axis, error) {
	text := strings.TrimSpace(p.Values)
	if inner, ok := strings.CutPrefix(text, "["); ok {
		items := strings.Split(strings.TrimSuffix(inner, "]"), ",")
		return axis{p.Name, len(items), func(i int) string { return strings.Trim(items[i], ` "'`) }}, nil
	}
	parts := strings.Split(strings.Trim(text, "{}"), ":")
	if len(parts) == 1 {
		return axis{p.Name, 1, func(int) string { return text }}, nil
	}
	var bounds [3]*big.Rat
	for i, part := range append(parts, "1")[:3] {
		var ok bool
		if bounds[i], ok = new(big.Rat).SetString(part); !ok || (i == 2 && bounds[i].Sign() == 0) {
			return axis{}, fmt.Errorf("parameter %s: %q is not a range like 1:10 or 0.0:1.0:0.1", p.Name, text)
		}
	}
	span := new(big.Rat).Sub(bounds[1], bounds[0])
	steps, _ := span.Quo(span, bounds[2]).Float64()
	size := 0
	if steps >= 0 {
		size = int(min(steps, MaxJobs)) + 1
	}
	return axis{p.Name, size, func(i int) string {
		value := big.NewRat(int64(i), 1)
		f, _ := value.Add(bounds[0], value.Mul(value, bounds[2])).Float64()
		return strconv.FormatFloat(f, 'f', -1, 64)
	}}, nil
}

var placeholder = regexp.MustCompile(`\$?\{(\w+)(?::([^{}]*))?\}`)

// each calls visit with a substitution for every instance of the sweep.
func (s Sweep) each(shared Parameters, visit func(substitute func(string) string)) error {
	chosen := s.Parameters
	if len(chosen) == 0 {
		chosen = slices.DeleteFunc(slices.Clone(shared), func(p Parameter) bool { return !slices.Contains(s.UseParameters, p.Name) })
	}
	zip, total := s.ParameterMode == "zip", 1
	axes := make([]axis, len(chosen))
	for i, p := range chosen {
		var err error
		if axes[i], err = parseAxis(p); err != nil {
			return err
		}
		if zip && axes[i].size != axes[0].size {
			return fmt.Errorf("zip needs parameters of equal length, but %s has %d values and %s has %d", axes[0].name, axes[0].size, p.Name, axes[i].size)
		}
		if !zip || i == 0 {
			total *= axes[i].size
		}
		if total > MaxJobs {
			return fmt.Errorf("parameters expand to more than %d instances; split the sweep", MaxJobs)
		}
	}
	values := map[string]string{}
	for n := range total {
		rest := n
		for _, a := range slices.Backward(axes) {
			values[a.name] = a.at(rest % a.size)
			if !zip {
				rest /= a.size
			}
		}
		visit(func(text string) string { return substitute(text, values) })
	}
	return nil
}

func substitute(text string, values map[string]string) string {
	return placeholder.ReplaceAllStringFunc(text, func(token string) string {
		match := placeholder.FindStringSubmatch(token)
		value, known := values[match[1]]
		if !known || token[0] == '$' {
			return token
		}
		if n, err := strconv.Atoi(value); err == nil && strings.HasSuffix(match[2], "d") {
			return fmt.Sprintf("%"+match[2], n)
		}
		if f, err := strconv.ParseFloat(value, 64); err == nil && strings.HasSuffix(match[2], "f") {
			return fmt.Sprintf("%"+match[2], f)
		}
		return value
	})
}
