// Package unitfile writes the text of belay's systemd units. Start with units.go.
package unitfile

import (
	"embed"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"text/template"
	"unicode"
)

//go:embed *.tmpl
var templates embed.FS

// Mark begins every file that belay writes for systemd, so that it replaces and removes no other.
const Mark = "# Written by belay."

// SystemHome is the state folder of the system's service.
const SystemHome = "/var/lib/belay"

// DefaultAccount is the one that is made for the system's service.
const DefaultAccount = "belay"

// Service is one installation of the daemon.
type Service struct {
	Binary string
	// Account is set for the system's service, and empty for a user's.
	Account string
	// Home is the state folder. If empty, it is the default of whichever user runs the unit.
	Home string
	// Host, if set, is the only one to start the units, of all that share the user's home.
	Host string
	// Environment holds NAME=value pairs.
	Environment []string
}

// Units gives the text of each unit by its name.
func (s Service) Units() (map[string]string, error) {
	for _, text := range append([]string{s.Binary, s.Home, s.Host}, s.Environment...) {
		if strings.ContainsFunc(text, unicode.IsControl) {
			return nil, fmt.Errorf("%q holds a control character, which a unit cannot", text)
		}
	}
	if strings.ContainsAny(s.Binary, `"'\`) {
		return nil, fmt.Errorf("systemd runs no program with a quote or a backslash in its path; move %s", s.Binary)
	}
	if strings.ContainsFunc(s.Account, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-.", r)
	}) {
		return nil, fmt.Errorf("%q is not the name of an account", s.Account)
	}
	parsed, err := template.New("").Funcs(template.FuncMap{
		"literal": strings.NewReplacer("%", "%%").Replace,
		"quoted": func(text string) string {
			return `"` + strings.NewReplacer("%", "%%", `"`, `\"`, `\`, `\\`).Replace(text) + `"`
		},
	}).ParseFS(templates, "*.tmpl")
	if err != nil {
		return nil, err
	}
	units := map[string]string{}
	for _, name := range UnitNames() {
		var text strings.Builder
		if err := parsed.ExecuteTemplate(&text, name+".tmpl", s); err != nil {
			return nil, err
		}
		units[name] = Mark + " To change it, use `systemctl edit`.\n" + text.String()
	}
	return units, nil
}

// UnitNames lists the units.
func UnitNames() []string { return []string{"belay.socket", "belay.service"} }

// Sysusers is the file that has systemd-sysusers make DefaultAccount.
const Sysusers = Mark + "\nu " + DefaultAccount + ` - "belay workflow daemon" ` + SystemHome + "\n"

// UserDir is where the units of the user who runs this go.
func UserDir() (string, error) {
	dir, err := os.UserConfigDir()
	return filepath.Join(dir, "systemd", "user"), err
}
