package spawn

import (
	"strings"
	"testing"
)

func TestBypassProxy(t *testing.T) {
	const api = "TORC_API_URL=http://127.0.0.1:80/v1 "
	for given, want := range map[string]string{
		"no_proxy=a":                                    "no_proxy=a",
		"http_proxy=":                                   "http_proxy=",
		"http_proxy=p":                                  "http_proxy=p no_proxy=127.0.0.1 NO_PROXY=127.0.0.1",
		"NO_PROXY=a,.b ALL_PROXY=p":                     "ALL_PROXY=p no_proxy=a,.b,127.0.0.1 NO_PROXY=a,.b,127.0.0.1",
		"no_proxy=a NO_PROXY=b HTTPS_PROXY=p":           "HTTPS_PROXY=p no_proxy=a,127.0.0.1 NO_PROXY=b,127.0.0.1",
		"no_proxy=* all_proxy=p":                        "all_proxy=p no_proxy=* NO_PROXY=*",
		"no_proxy=old no_proxy=127.0.0.1 HTTP_PROXY=p":  "HTTP_PROXY=p no_proxy=127.0.0.1 NO_PROXY=127.0.0.1",
		"no_proxy=127.0.0.10 https_proxy=p":             "https_proxy=p no_proxy=127.0.0.10,127.0.0.1 NO_PROXY=127.0.0.10,127.0.0.1",
		"TORC_API_URL=https://login1:8443 http_proxy=p": "TORC_API_URL=https://login1:8443 http_proxy=p no_proxy=login1 NO_PROXY=login1",
	} {
		env := strings.Fields(api + given)
		if got := strings.Join(BypassProxy(env), " "); got != api+want || strings.Join(env, " ") != api+given {
			t.Errorf("%s gives %s, and becomes %s", given, got, env)
		}
	}
}
