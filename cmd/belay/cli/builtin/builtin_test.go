package builtin

import "testing"

func TestEveryOptionIsInTheManual(t *testing.T) {
	for _, name := range Names() {
		options, isListed := Options()[name]
		if !isListed {
			t.Fatalf("Options lacks %s", name)
		}
		for field := range options.Fields() {
			if field.Tag.Get("doc") == "" {
				t.Errorf("option %s of %s has no doc tag", field.Name, name)
			}
		}
	}
}
