package store

import (
	"encoding/json"
	"fmt"
)

// jsonColumn scans a column of JSON text in a prepared query, as bun does in its own.
type jsonColumn[T any] struct{ into *T }

func fromJSON[T any](into *T) jsonColumn[T] { return jsonColumn[T]{into} }

func (c jsonColumn[T]) Scan(value any) error {
	switch text := value.(type) {
	case nil:
		return nil
	case string:
		if text == "{}" || text == "[]" {
			return nil
		}
		return json.Unmarshal([]byte(text), c.into)
	default:
		return fmt.Errorf("a JSON column holds a %T", value)
	}
}

// Document encodes a part of a workflow file, which was decoded from JSON and so cannot fail to.
func Document[T any](part T) json.RawMessage {
	if data, err := json.Marshal(part); err == nil && string(data) != "null" {
		return data
	}
	return nil
}
