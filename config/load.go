package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/go-viper/mapstructure/v2"
	"github.com/goccy/go-yaml"
	"github.com/knadh/koanf/providers/confmap"
	"github.com/knadh/koanf/v2"
)

const (
	siteFile  = "/etc/belay/config.yaml"
	envPrefix = "BELAY_"
)

// Load merges, each over the last: the defaults, the site's file, the user's file,
// the file named by path or else by BELAY_CONFIG, and the environment.
func Load(path string) (Config, error) {
	k := koanf.New(".")
	defaults, err := json.Marshal(Default())
	if err != nil {
		return Config{}, err
	}
	if err := merge(k, defaults); err != nil {
		return Config{}, err
	}
	for _, optional := range []string{siteFile, userFile()} {
		if err := mergeFile(k, optional); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return Config{}, err
		}
	}
	if path = cmp.Or(path, os.Getenv("BELAY_CONFIG")); path != "" {
		if err := mergeFile(k, path); err != nil {
			return Config{}, err
		}
	}
	if err := k.Load(confmap.Provider(environment(k), "."), nil); err != nil {
		return Config{}, err
	}
	var c Config
	err = k.UnmarshalWithConf("", &c, koanf.UnmarshalConf{Tag: "json", DecoderConfig: &mapstructure.DecoderConfig{
		DecodeHook:       mapstructure.ComposeDecodeHookFunc(mapstructure.TextUnmarshallerHookFunc(), mapstructure.StringToSliceHookFunc(",")),
		WeaklyTypedInput: true, Squash: true, ErrorUnused: true,
	}})
	if err != nil {
		return Config{}, fmt.Errorf("configuration: %w", err)
	}
	return c, c.validate()
}

func userFile() string {
	dir, err := os.UserConfigDir()
	if err != nil {
		return ""
	}
	return filepath.Join(dir, "belay", "config.yaml")
}

func mergeFile(k *koanf.Koanf, path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := merge(k, text); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func merge(k *koanf.Koanf, text []byte) error {
	var values map[string]any
	if err := yaml.Unmarshal(text, &values); err != nil {
		return err
	}
	return k.Load(confmap.Provider(values, ""), nil)
}

// environment reads BELAY_SECTION__KEY variables. Others with the prefix, such as BELAY_HOME, are no settings.
func environment(k *koanf.Koanf) map[string]any {
	values := map[string]any{}
	for _, pair := range os.Environ() {
		name, text, _ := strings.Cut(pair, "=")
		name, ours := strings.CutPrefix(name, envPrefix)
		key := strings.ReplaceAll(strings.ToLower(name), "__", ".")
		if !ours || (!strings.Contains(key, ".") && !k.Exists(key)) {
			continue
		}
		var value any
		if json.Unmarshal([]byte(text), &value) != nil {
			value = text
		}
		values[key] = value
	}
	return values
}
