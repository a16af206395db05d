// Package loopback tells a user's own requests on 127.0.0.1 from those of the
// machine's other users, and from those that a web page makes the user's browser send.
// It is all in loopback.go.
package loopback

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

type peerKey struct{}

// ConnContext is the http.Server.ConnContext that Check needs.
func ConnContext(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, peerKey{}, sync.OnceValues(func() (int, error) { return PeerUID(conn) }))
}

// Check returns nil if the request was made on purpose by this process's own user.
func Check(r *http.Request) error {
	peer, ok := r.Context().Value(peerKey{}).(func() (int, error))
	if !ok {
		return errors.New("the request did not come over loopback")
	}
	uid, err := peer()
	if err != nil {
		return fmt.Errorf("cannot tell who is calling: %w", err)
	}
	if uid != os.Getuid() {
		return fmt.Errorf("this address serves only its owner, and you are uid %d", uid)
	}
	return CheckBrowser(r)
}

// CheckBrowser refuses a request that another site's page caused.
func CheckBrowser(r *http.Request) error {
	// A name that an attacker has pointed at 127.0.0.1 shows in Host.
	name := (&url.URL{Host: r.Host}).Hostname()
	if name != "localhost" && !net.ParseIP(name).IsLoopback() {
		return fmt.Errorf("host %q is not this machine's loopback; use 127.0.0.1 or localhost", r.Host)
	}
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host {
		return fmt.Errorf("requests from pages of %q are refused", origin)
	}
	site := r.Header.Get("Sec-Fetch-Site")
	followsLink := r.Method == http.MethodGet && r.Header.Get("Sec-Fetch-Dest") == "document"
	if site != "" && site != "same-origin" && site != "none" && !followsLink {
		return errors.New("requests from other sites are refused")
	}
	return nil
}

// socketID is the kernel's inet_diag_sockid.
type socketID struct {
	SourcePort, DestinationPort [2]byte
	Source, Destination         [16]byte
	Interface                   uint32
	Cookie                      [2]uint32
}

// diagRequest is a netlink header and the kernel's inet_diag_req_v2.
type diagRequest struct {
	Header                          unix.NlMsghdr
	Family, Protocol, Extensions, _ uint8
	States                          uint32
	ID                              socketID
}

// diagReply is a netlink header and the kernel's inet_diag_msg.
type diagReply struct {
	Header                                unix.NlMsghdr
	Family, State, Timer, Retransmits     uint8
	ID                                    socketID
	Expires, Received, Queued, UID, Inode uint32
}

// PeerUID asks the kernel who owns the other end of an IPv4 loopback connection.
func PeerUID(conn net.Conn) (int, error) {
	peer, isTCP := conn.RemoteAddr().(*net.TCPAddr)
	local, _ := conn.LocalAddr().(*net.TCPAddr)
	if !isTCP || !peer.IP.IsLoopback() || peer.IP.To4() == nil {
		return 0, errors.New("the peer is not on IPv4 loopback")
	}
	request := diagRequest{Family: unix.AF_INET, Protocol: unix.IPPROTO_TCP, States: ^uint32(0)}
	request.Header = unix.NlMsghdr{Len: uint32(binary.Size(request)), Type: unix.SOCK_DIAG_BY_FAMILY, Flags: unix.NLM_F_REQUEST}
	request.ID.Cookie = [2]uint32{^uint32(0), ^uint32(0)}
	binary.BigEndian.PutUint16(request.ID.SourcePort[:], uint16(peer.Port))
	binary.BigEndian.PutUint16(request.ID.DestinationPort[:], uint16(local.Port))
	copy(request.ID.Source[:], peer.IP.To4())
	copy(request.ID.Destination[:], local.IP.To4())

	reply, err := askKernel(request)
	if err != nil {
		return 0, err
	}
	// A closed socket has no inode and reads as root's, and the lookup may fall back to a listener.
	if reply.Inode == 0 || reply.ID.DestinationPort != request.ID.DestinationPort {
		return 0, errors.New("the peer has closed its socket")
	}
	return int(reply.UID), nil
}

// asking keeps many callers from each holding a thread.
var asking sync.Mutex

func askKernel(request diagRequest) (diagReply, error) {
	asking.Lock()
	defer asking.Unlock()
	var reply diagReply
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return reply, os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	message, err := binary.Append(nil, binary.NativeEndian, request)
	if err != nil {
		return reply, err
	}
	if err := unix.Sendto(fd, message, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return reply, os.NewSyscallError("sendto", err)
	}
	// The kernel has answered by the time that sendto returns.
	answer := make([]byte, 4096)
	if _, _, err := unix.Recvfrom(fd, answer, unix.MSG_DONTWAIT); err != nil {
		return reply, os.NewSyscallError("recvfrom", err)
	}
	if _, err := binary.Decode(answer, binary.NativeEndian, &reply); err != nil {
		return reply, err
	}
	if reply.Header.Type != unix.SOCK_DIAG_BY_FAMILY {
		return reply, os.NewSyscallError("sock_diag", syscall.Errno(-int32(binary.NativeEndian.Uint32(answer[unix.NLMSG_HDRLEN:]))))
	}
	return reply, nil
}
