package server

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Endpoint is how a worker finds the daemon.
type Endpoint struct {
	// Env tells the worker the addresses, and what to expect there.
	Env map[string]string
	// SocketDir is the folder that a container must mount.
	SocketDir string
}

// workerListener is opened only when a worker needs it.
type workerListener struct {
	// marker is the file that tells the next start that allocations may count on the listener.
	marker string
	open   func(*Listeners) (Endpoint, error)
}

var workerListeners = map[sdk.Reach]workerListener{
	sdk.ReachNetwork:   {"network.open", (*Listeners).openNetwork},
	sdk.ReachContainer: {"containers.open", (*Listeners).openContainers},
}

// ForWorkers makes sure that workers with the reach can get in, and says how.
func (l *Listeners) ForWorkers(reach sdk.Reach) (Endpoint, error) {
	if reach == sdk.ReachHost {
		return Endpoint{Env: map[string]string{wire.EnvWorkerURLs: "unix://" + l.Home.Socket(), wire.EnvWorkerJournals: l.Home.Journals()}}, nil
	}
	kind, known := workerListeners[reach]
	if !known {
		return Endpoint{}, sdk.Never(errors.New("the executor's workers need a way to the daemon that this belay lacks; upgrade it"))
	}
	l.opening.Lock()
	defer l.opening.Unlock()
	if endpoint, isOpen := l.opened[reach]; isOpen {
		return endpoint, nil
	}
	if err := os.WriteFile(l.Home.Run(kind.marker), nil, 0o600); err != nil {
		return Endpoint{}, sdk.TryLater(err)
	}
	endpoint, err := kind.open(l)
	if err != nil {
		return Endpoint{}, sdk.TryLater(err)
	}
	l.opened[reach] = endpoint
	return endpoint, nil
}

// Reopen opens the listeners that the last daemon's allocations were told of, if any of those is left.
// It asks no executor, since one that is down must not shut out its workers.
func (l *Listeners) Reopen(hasAllocations bool) {
	for reach, kind := range workerListeners {
		_, err := os.Stat(l.Home.Run(kind.marker))
		if err == nil && hasAllocations {
			_, err = l.ForWorkers(reach)
		} else if err == nil {
			err = os.Remove(l.Home.Run(kind.marker))
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			l.Log.Error("cannot open a listener for running workers", "error", err)
		}
	}
}

// openContainers listens in a folder that holds nothing else. Containers mount the
// folder and not the socket, so that they find the next daemon's socket too.
func (l *Listeners) openContainers() (Endpoint, error) {
	dir := l.Home.Run("containers")
	socket := filepath.Join(dir, "workers.sock")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return Endpoint{}, err
	}
	listener, err := l.listenSocket(socket)
	if err != nil {
		return Endpoint{}, err
	}
	// A container may run as any uid. On the host, the folder above keeps other users out.
	if err := errors.Join(os.Chmod(dir, 0o755), os.Chmod(socket, 0o666)); err != nil {
		return Endpoint{}, errors.Join(err, listener.Close())
	}
	l.serve(auth.ContainerListener, listener)
	return Endpoint{Env: map[string]string{wire.EnvWorkerURLs: "unix://" + socket}, SocketDir: dir}, nil
}

func (l *Listeners) openNetwork() (Endpoint, error) {
	settings := l.Config().Network
	certificate, err := ownCertificate(l.Home.Run("certificate.pem"))
	if err != nil {
		return Endpoint{}, err
	}
	security, err := networkTLS(certificate, l.Config)
	if err != nil {
		return Endpoint{}, err
	}
	var listener net.Listener
	if host, port := config.SplitAddress(settings.Listen); port == "" || port == "0" {
		listener, err = l.listenTCP(host, "network.port")
	} else {
		listener, err = new(net.ListenConfig).Listen(l.ctx, "tcp", settings.Listen)
	}
	if err != nil {
		return Endpoint{}, fmt.Errorf("open the HTTPS listener; see network.listen: %w", err)
	}
	l.serve(auth.NetworkListener, tls.NewListener(listener, security))
	urls := strings.Join(advertisedURLs(settings.Advertise, listener.Addr().(*net.TCPAddr)), " ")
	pin := sha256.Sum256(certificate.Certificate[0])
	l.Log.Info("the HTTPS listener is open", "address", listener.Addr(), "advertised", urls)
	return Endpoint{Env: map[string]string{wire.EnvWorkerURLs: urls, wire.EnvWorkerCert: hex.EncodeToString(pin[:])}}, nil
}

func advertisedURLs(addresses []string, bound *net.TCPAddr) []string {
	if len(addresses) == 0 {
		addresses = []string{bound.IP.String()}
		if bound.IP.IsUnspecified() {
			addresses = ownAddresses()
		}
	}
	urls := make([]string, len(addresses))
	for i, address := range addresses {
		host, port := config.SplitAddress(address)
		urls[i] = "https://" + net.JoinHostPort(host, cmp.Or(port, strconv.Itoa(bound.Port)))
	}
	return urls
}

// ownAddresses are all that this host may be known by. Which of them a compute node can reach, only it can tell.
func ownAddresses() []string {
	var addresses []string
	if name, err := os.Hostname(); err == nil {
		addresses = append(addresses, name)
	}
	interfaces, _ := net.InterfaceAddrs() // the name may do without them
	for _, address := range interfaces {
		if network, ok := address.(*net.IPNet); ok && network.IP.IsGlobalUnicast() && !slices.Contains(addresses, network.IP.String()) {
			addresses = append(addresses, network.IP.String())
		}
	}
	return append(addresses, "127.0.0.1")
}
