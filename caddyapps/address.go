package caddyapps

import (
	"errors"
	"net"
)

// address is where a service listens. Different spellings of one address, such as
// localhost:9465 and 127.0.0.1:9465, have the same String.
type address struct{ *net.TCPAddr }

func parseAddress(listen string) (address, error) {
	at, err := net.ResolveTCPAddr("tcp", listen)
	if _, port, _ := net.SplitHostPort(listen); err != nil || port == "" {
		return address{}, errors.New("listen: must be a host of this machine and a port, such as 127.0.0.1:9465 or :9465")
	}
	if at.IP == nil || at.IP.IsUnspecified() {
		at.IP = net.IPv4zero // Go listens on IPv6 too.
	}
	return address{at}, nil
}
