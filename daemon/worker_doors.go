package daemon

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
	"github.com/belay-hpc/belay/daemon/provision"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// workerDoor is a door that stays shut until a worker needs it.
type workerDoor struct {
	// marker is the file that tells the next start that allocations may count on the door.
	marker string
	open   func(*doors) (provision.Door, error)
}

var workerDoors = map[sdk.Reach]workerDoor{
	sdk.ReachNetwork:   {"network.open", (*doors).openNetwork},
	sdk.ReachContainer: {"containers.open", (*doors).openContainers},
}

// forWorkers makes sure that workers with the reach can get in, and says how.
func (d *doors) forWorkers(reach sdk.Reach) (provision.Door, error) {
	if reach == sdk.ReachHost {
		return provision.Door{Env: map[string]string{
			wire.EnvWorkerURLs: "unix://" + d.home.Socket(), wire.EnvWorkerJournals: d.home.Journals(),
			wire.EnvWorkerShortJob: workflow.Duration(d.settings().Worker.ShortJobSecs.Duration()).String(),
		}}, nil
	}
	kind, known := workerDoors[reach]
	if !known {
		return provision.Door{}, sdk.Never(errors.New("the executor's workers need a way to the daemon that this belay lacks; upgrade it"))
	}
	d.opening.Lock()
	defer d.opening.Unlock()
	if door, isOpen := d.opened[reach]; isOpen {
		return door, nil
	}
	if err := os.WriteFile(d.home.Run(kind.marker), nil, 0o600); err != nil {
		return provision.Door{}, sdk.TryLater(err)
	}
	door, err := kind.open(d)
	if err != nil {
		return provision.Door{}, sdk.TryLater(err)
	}
	d.opened[reach] = door
	return door, nil
}

// reopen opens the doors that the last daemon's allocations were told of, if any of those is left.
// It asks no executor, since one that is down must not shut out its workers.
func (d *doors) reopen(hasAllocations bool) {
	for reach, kind := range workerDoors {
		_, err := os.Stat(d.home.Run(kind.marker))
		if err == nil && hasAllocations {
			_, err = d.forWorkers(reach)
		} else if err == nil {
			err = os.Remove(d.home.Run(kind.marker))
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			d.log.Error("cannot open a door for running workers", "error", err)
		}
	}
}

// openContainers listens in a folder that holds nothing else. Containers mount the
// folder and not the socket, so that they find the next daemon's socket too.
func (d *doors) openContainers() (provision.Door, error) {
	dir := d.home.Run("containers")
	socket := filepath.Join(dir, "workers.sock")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return provision.Door{}, err
	}
	listener, err := d.listenSocket(socket)
	if err != nil {
		return provision.Door{}, err
	}
	// A container may run as any uid. On the host, the folder above keeps other users out.
	if err := errors.Join(os.Chmod(dir, 0o755), os.Chmod(socket, 0o666)); err != nil {
		return provision.Door{}, errors.Join(err, listener.Close())
	}
	d.serve(auth.DoorWorkers, listener)
	return provision.Door{Env: map[string]string{wire.EnvWorkerURLs: "unix://" + socket}, SocketDir: dir}, nil
}

func (d *doors) openNetwork() (provision.Door, error) {
	settings := d.settings().Network
	certificate, err := ownCertificate(d.home.Run("certificate.pem"))
	if err != nil {
		return provision.Door{}, err
	}
	security, err := networkTLS(certificate, d.settings)
	if err != nil {
		return provision.Door{}, err
	}
	var listener net.Listener
	if host, port := config.SplitAddress(settings.Listen); port == "" || port == "0" {
		listener, err = d.listenTCP(host, "network.port")
	} else {
		listener, err = new(net.ListenConfig).Listen(d.ctx, "tcp", settings.Listen)
	}
	if err != nil {
		return provision.Door{}, fmt.Errorf("open the HTTPS door; see network.listen: %w", err)
	}
	d.serve(auth.DoorNetwork, tls.NewListener(listener, security))
	urls := strings.Join(advertisedURLs(settings.Advertise, listener.Addr().(*net.TCPAddr)), " ")
	pin := sha256.Sum256(certificate.Certificate[0])
	d.log.Info("the HTTPS door is open", "address", listener.Addr(), "advertised", urls)
	return provision.Door{Env: map[string]string{wire.EnvWorkerURLs: urls, wire.EnvWorkerCert: hex.EncodeToString(pin[:])}}, nil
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
