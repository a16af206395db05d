package sdk

import (
	"bytes"
	"encoding"
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// fitted respells the scalars of a JSON value as the fields of t want them, so that "4" is
// a number and 1000 is text. What cannot be made to fit is left for the decoder to refuse.
func fitted(data json.RawMessage, t reflect.Type) json.RawMessage {
	if t == nil {
		return data
	}
	switch reflect.New(t).Interface().(type) {
	case json.Unmarshaler, encoding.TextUnmarshaler:
		return data
	}
	switch t.Kind() {
	case reflect.Pointer:
		return fitted(data, t.Elem())
	case reflect.Slice, reflect.Array:
		var items []json.RawMessage
		if json.Unmarshal(data, &items) != nil {
			if t.Elem().Kind() == reflect.Uint8 || bytes.HasPrefix(data, []byte("{")) { // bytes are a string in JSON
				return data
			}
			items = itemsOf(data)
		}
		for i, item := range items {
			items[i] = fitted(item, t.Elem())
		}
		return encoded(items)
	case reflect.Map, reflect.Struct:
		var entries map[string]json.RawMessage
		if json.Unmarshal(data, &entries) != nil {
			return data
		}
		for key, entry := range entries {
			entries[key] = fitted(entry, typeAt(t, key))
		}
		return encoded(entries)
	}
	return fittedScalar(data, reflect.Zero(t))
}

// itemsOf reads a list as a variable gives it: a, or a,b, or [a, b].
func itemsOf(data json.RawMessage) []json.RawMessage {
	text := string(data)
	_ = json.Unmarshal(data, &text) // a number or a boolean stays as it is written
	if inner, isOpen := strings.CutPrefix(text, "["); isOpen && strings.HasSuffix(inner, "]") {
		text = inner[:len(inner)-1]
	}
	items := []json.RawMessage{}
	for item := range strings.SplitSeq(text, ",") {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, encoded(item))
		}
	}
	return items
}

// typeAt is the type of a map's values or of a struct's field. It is nil for a field that JSON is to read as it is.
func typeAt(t reflect.Type, key string) reflect.Type {
	if t.Kind() == reflect.Map {
		return t.Elem()
	}
	for _, f := range reflect.VisibleFields(t) {
		name, flags, _ := strings.Cut(f.Tag.Get("json"), ",")
		if (strings.EqualFold(name, key) || name == "" && strings.EqualFold(f.Name, key)) && !strings.Contains(flags, "string") {
			return f.Type
		}
	}
	return nil
}

func fittedScalar(data json.RawMessage, field reflect.Value) json.RawMessage {
	text := string(data)
	if strings.IndexAny(text, "[{n") == 0 {
		return data
	}
	_ = json.Unmarshal(data, &text) // a number or a boolean stays as it is written
	switch word := strings.ToLower(strings.TrimSpace(text)); {
	case field.Kind() == reflect.String:
		return encoded(text)
	case field.Kind() == reflect.Bool:
		if i := slices.Index([]string{"false", "true", "no", "yes", "off", "on", "0", "1"}, word); i >= 0 {
			return encoded(i%2 == 1)
		}
	case field.CanInt(), field.CanUint(), field.CanFloat():
		if n, err := strconv.ParseUint(word, 10, 64); err == nil {
			return encoded(n)
		} else if n, err := strconv.ParseInt(word, 10, 64); err == nil {
			return encoded(n)
		} else if f, err := strconv.ParseFloat(word, 64); err == nil && !math.IsNaN(f) && !math.IsInf(f, 0) {
			return encoded(f)
		} else if n, err := strconv.ParseInt(word, 0, 64); err == nil {
			return encoded(n)
		}
	}
	return data
}

func encoded[T any](value T) json.RawMessage {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // it is a scalar, or came from JSON
	return bytes.TrimSpace(out.Bytes())
}
