package spawn

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
)

// BypassProxy adds the host of $TORC_API_URL to no_proxy and NO_PROXY, if the environment names a proxy.
// Of two values of a variable the later counts. The slice that it is given is left as it is.
func BypassProxy(env []string) []string {
	var hasProxy bool
	var api, lower, upper string
	for _, pair := range env {
		switch name, value, _ := strings.Cut(pair, "="); name {
		case "http_proxy", "HTTP_PROXY", "https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY":
			hasProxy = hasProxy || value != ""
		case "no_proxy":
			lower = value
		case "NO_PROXY":
			upper = value
		case "TORC_API_URL":
			api = value
		}
	}
	if !hasProxy {
		return env
	}
	address, err := url.Parse(api)
	if err != nil || address.Hostname() == "" {
		return env
	}
	env = slices.DeleteFunc(slices.Clone(env), func(pair string) bool {
		return strings.HasPrefix(pair, "no_proxy=") || strings.HasPrefix(pair, "NO_PROXY=")
	})
	// A program reads one of the two first, so a new one must not hide the user's entries in the other.
	return append(env, "no_proxy="+withHost(cmp.Or(lower, upper), address.Hostname()), "NO_PROXY="+withHost(cmp.Or(upper, lower), address.Hostname()))
}

// withHost leaves a lone * as it is: in a list, curl and Python no longer take it for all hosts.
func withHost(list, host string) string {
	switch {
	case list == "":
		return host
	case list == "*" || slices.ContainsFunc(strings.Split(list, ","), func(entry string) bool { return strings.TrimSpace(entry) == host }):
		return list
	default:
		return list + "," + host
	}
}
