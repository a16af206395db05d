package config

import (
	"fmt"
	"net"
	"strconv"
	"strings"
)

// Network is the HTTPS listener, at which workers on other hosts reach the daemon.
type Network struct {
	Listen    string   `json:"listen" doc:"HOST, HOST:PORT or :PORT of the HTTPS listener. By default it listens on every interface, on a port that it chooses once and keeps."`
	Advertise []string `json:"advertise" doc:"The HOST or HOST:PORT addresses that workers try. By default they are the daemon's host name and the addresses of its interfaces."`
}

// SplitAddress is net.SplitHostPort for an address whose port may be left out.
func SplitAddress(address string) (host, port string) {
	if host, port, err := net.SplitHostPort(address); err == nil {
		return host, port
	}
	return strings.Trim(address, "[]"), ""
}

func (n Network) validate() error {
	if !isAddress(n.Listen) {
		return fmt.Errorf("network.listen is %q; write HOST, HOST:PORT or :PORT, such as 10.0.0.5:8443", n.Listen)
	}
	for _, address := range n.Advertise {
		if host, port := SplitAddress(address); host == "" || port == "0" || !isAddress(address) {
			return fmt.Errorf("network.advertise has %q; write HOST or HOST:PORT, such as login1-ib", address)
		}
	}
	return nil
}

func isAddress(address string) bool {
	host, port := SplitAddress(address)
	if _, err := strconv.ParseUint(port, 10, 16); port != "" && err != nil {
		return false
	}
	return net.ParseIP(host) != nil || !strings.ContainsAny(host, ":/@?#%, \t\n")
}
