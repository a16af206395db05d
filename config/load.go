package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/go-viper/mapstructure/v2"
	"github.com/knadh/koanf/providers/confmap"
	"github.com/knadh/koanf/v2"

	"github.com/belay-hpc/belay/sdk/document"
)

const (
	siteFile  = "/etc/belay/config.yaml"
	envPrefix = "BELAY_"
)

// Load merges, each over the last: the defaults, the site's file, the user's file, the file named
// by path or else by BELAY_CONFIG, and the environment. It reports all their mistakes at once.
func Load(path string) (Config, error) {
	c, _, err := LoadGiven(path)
	return c, err
}

// LoadGiven is Load, and also lists the keys that the named file and the environment set.
func LoadGiven(path string) (Config, []string, error) {
	l := &layers{Koanf: koanf.New(".")}
	if err := l.addFiles(); err != nil {
		return Config{}, nil, err
	}
	l.addGiven(path)
	c, err := l.settings()
	return c, slices.Compact(slices.Sorted(slices.Values(l.given))), err
}

// addGiven adds the sources that are one command's own.
func (l *layers) addGiven(path string) {
	l.given = nil
	if path = cmp.Or(path, os.Getenv("BELAY_CONFIG")); path != "" {
		l.addFile(path, false)
	}
	for _, pair := range os.Environ() {
		if name, text, _ := strings.Cut(pair, "="); strings.HasPrefix(name, envPrefix) {
			l.addVariable(name, text)
		}
	}
}

func (l *layers) settings() (Config, error) {
	c, err := l.decode()
	if err != nil {
		return Config{}, err
	}
	return c, c.validate()
}

// addFiles adds the sources that all of a user's commands share.
func (l *layers) addFiles() error {
	if err := l.addDefaults(); err != nil {
		return err
	}
	l.addFile(siteFile, true)
	l.addFile(userFile(), true)
	return nil
}

func (l *layers) decode() (Config, error) {
	if err := l.problems.Err(); err != nil {
		return Config{}, err
	}
	var c Config
	err := l.UnmarshalWithConf("", &c, koanf.UnmarshalConf{Tag: "json", DecoderConfig: &mapstructure.DecoderConfig{
		DecodeHook:       mapstructure.ComposeDecodeHookFunc(mapstructure.TextUnmarshallerHookFunc(), mapstructure.StringToSliceHookFunc(",")),
		WeaklyTypedInput: true, Squash: true, ErrorUnused: true,
	}})
	if err != nil {
		return Config{}, fmt.Errorf("configuration: %w", err)
	}
	return c, nil
}

func userFile() string {
	dir, err := os.UserConfigDir()
	if err != nil {
		return ""
	}
	return filepath.Join(dir, "belay", "config.yaml")
}

// layers are the sources of settings that have been merged so far.
type layers struct {
	*koanf.Koanf
	problems document.Problems
	// given are the keys that they have set.
	given []string
}

func (l *layers) addDefaults() error {
	text, err := json.Marshal(Default())
	if err != nil {
		return err
	}
	var values map[string]any
	if err := json.Unmarshal(text, &values); err != nil {
		return err
	}
	return l.Load(confmap.Provider(values, ""), nil)
}

// add checks a source against Config, so that each mistake has its place, and merges it.
func (l *layers) add(source string, tree *document.Node) {
	rules := document.Rules{"Daemon.log_level": {Choices: []string{"debug", "info", "warn", "error"}}}
	d := &document.Decoder{File: source, Rules: rules, Problems: &l.problems}
	d.Unknown = func(owner reflect.Type, key *document.Node) (string, bool) {
		places := placesOf(key.Text)
		if owner != reflect.TypeFor[Config]() || places == nil {
			return "", false
		}
		d.Fail(key, "%s belongs in a section; write it as %s, that is, indented under the section's name", key.Text, strings.Join(places, " or "))
		return "", true
	}
	d.Decode(tree, new(Config), "the configuration")
	if values, isMap := tree.Value().(map[string]any); isMap {
		if executors := tree.Get("executors"); executors != nil {
			values["executors"] = asTyped(executors)
		}
		layer := koanf.New(".")
		if err := cmp.Or(layer.Load(confmap.Provider(withoutNulls(values), ""), nil), l.Merge(layer)); err != nil {
			l.problems.AddError(source, err)
		}
		l.given = append(l.given, layer.Keys()...)
	}
}

// placesOf gives section.key for each section that has the key.
func placesOf(key string) (places []string) {
	for _, section := range document.Fields(reflect.TypeFor[Config]()) {
		if section.Type.Kind() == reflect.Struct && document.FindField(document.Fields(section.Type), key) >= 0 {
			places = append(places, section.Name+"."+key)
		}
	}
	return places
}

// asTyped is Node.Value for executors' options. Only a plugin knows which of them are text, so
// a number that a float would respell, such as 3.10 or the account 12E3, keeps its spelling.
func asTyped(n *document.Node) any {
	switch value := n.Value().(type) {
	case map[string]any:
		for i, key := range n.Keys {
			value[key.Text] = asTyped(n.Items[i])
		}
		return value
	case []any:
		for i, item := range n.Items {
			value[i] = asTyped(item)
		}
		return value
	case float64:
		if isCount := value == float64(int32(value)) && !strings.Contains(n.Text, "E"); !isCount {
			return json.Number(n.JSON())
		}
		return value
	default:
		return value
	}
}

// withoutNulls keeps a section whose lines are all commented out from erasing its defaults.
func withoutNulls(values map[string]any) map[string]any {
	maps.DeleteFunc(values, func(_ string, value any) bool { return value == nil })
	for key, value := range values {
		if section, isMap := value.(map[string]any); isMap && key != "executors" { // there, a bare name is an entry
			withoutNulls(section)
		}
	}
	return values
}

func (l *layers) addFile(path string, isOptional bool) {
	text, err := document.ReadFile(path)
	if isOptional && errors.Is(err, fs.ErrNotExist) {
		return
	}
	var tree *document.Node
	if err == nil {
		tree, err = document.ParseYAML(text)
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = failed.Err
	}
	if err != nil {
		l.problems.AddError(path, err)
		return
	}
	l.add(path, tree)
}

// addVariable reads a BELAY_SECTION__KEY variable. Others with the prefix, such as BELAY_HOME, are no settings.
func (l *layers) addVariable(name, text string) {
	keys := strings.Split(strings.ToLower(name[len(envPrefix):]), "__")
	if len(keys) == 1 && !slices.Contains(l.Keys(), keys[0]) {
		for _, key := range l.Keys() {
			if strings.ReplaceAll(key, ".", "_") == keys[0] {
				l.problems.Add(name, nil, "a section and its key are joined by two underscores; did you mean %s?", envPrefix+strings.ToUpper(strings.ReplaceAll(key, ".", "__")))
			}
		}
		if !l.isMisspelled(keys[0]) {
			return
		}
	}
	tree := &document.Node{Kind: document.String, Text: strings.TrimSuffix(text, "\r")}
	if parsed, err := document.ParseJSON(text); err == nil {
		tree = parsed.AtLine(0)
	}
	for _, key := range slices.Backward(keys) {
		parent := &document.Node{Kind: document.Map}
		parent.Add(key, 0, tree)
		tree = parent
	}
	l.add(name, tree)
}

// isMisspelled reports whether a key is a slip for one of the settings outside sections.
func (l *layers) isMisspelled(key string) bool {
	loose := slices.DeleteFunc(l.Keys(), func(other string) bool {
		return strings.Contains(other, ".") || max(len(other)-len(key), len(key)-len(other)) > 1 || len(other) < 10
	})
	return document.Nearest(key, slices.Values(loose)) != ""
}
