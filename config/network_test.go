package config

import "testing"

func TestNetworkAddresses(t *testing.T) {
	for _, good := range []Network{{}, {Listen: ":8443"}, {Listen: "::1"}, {Listen: "[::1]:0"}, {Advertise: []string{"login1", "10.0.0.1:443", "fd00::1"}}} {
		if err := good.validate(); err != nil {
			t.Error(err)
		}
	}
	for _, bad := range []Network{{Listen: "https://a"}, {Listen: "a:99999"}, {Advertise: []string{":443"}}, {Advertise: []string{"a b"}}, {Advertise: []string{"a:0"}}} {
		if bad.validate() == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
