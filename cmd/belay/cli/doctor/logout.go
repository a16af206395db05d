package doctor

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// lingers reports whether systemd keeps the user's services running when they are logged out. root is / but for tests and images.
func lingers(root, user string) bool {
	_, err := os.Stat(filepath.Join(root, "var/lib/systemd/linger", user))
	return err == nil
}

// Logout checks whether the daemon outlives its user's session.
func Logout(root, user string, hasService bool) Finding {
	const name = "logout"
	linger := "`loginctl enable-linger " + user + "`"
	switch {
	case hasService && !lingers(root, user):
		return warning(name, "linger is off, so your service and its local jobs end when you log out", "run "+linger+", or ask an admin to")
	case !hasService && killsAtLogout(root, user):
		return warning(name, "logind has KillUserProcesses on, so the daemon and its local jobs are killed when you log out",
			"run `belay service install --user` and "+linger)
	}
	return ok(name, "logind is not set to end the daemon when you log out")
}

func killsAtLogout(root, user string) bool {
	settings := map[string]string{"KillExcludeUsers": "root"}
	var dropIns []string
	for _, dir := range []string{"usr/lib", "run", "etc"} {
		found, _ := filepath.Glob(filepath.Join(root, dir, "systemd/logind.conf.d/*.conf")) // the pattern is well formed
		dropIns = append(dropIns, found...)
	}
	slices.SortStableFunc(dropIns, func(a, b string) int { return strings.Compare(filepath.Base(a), filepath.Base(b)) })
	for _, path := range append([]string{filepath.Join(root, "usr/lib/systemd/logind.conf"), filepath.Join(root, "etc/systemd/logind.conf")}, dropIns...) {
		text, _ := os.ReadFile(path) // one that is absent sets nothing
		for line := range strings.Lines(string(text)) {
			key, value, _ := strings.Cut(line, "=")
			settings[strings.TrimSpace(key)] = strings.TrimSpace(value)
		}
	}
	switch only := strings.Fields(settings["KillOnlyUsers"]); {
	case slices.Contains(strings.Fields(settings["KillExcludeUsers"]), user):
		return false
	case len(only) > 0:
		return slices.Contains(only, user)
	}
	return slices.Contains([]string{"yes", "true", "on", "1"}, strings.ToLower(settings["KillUserProcesses"]))
}
