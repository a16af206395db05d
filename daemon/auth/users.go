package auth

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"sync"
	"time"

	"golang.org/x/crypto/bcrypt"
)

// An address may get a user's password wrong failureBurst times, and then once every FailureInterval.
const (
	FailureInterval = 5 * time.Second
	failureBurst    = 10
	maxSuspects     = 10_000
)

// ErrTooManyFailures is the refusal of a caller who has been guessing.
var ErrTooManyFailures = errors.New("too many wrong passwords; wait a few seconds")

// Users checks passwords against an htpasswd file, which it reads again when it has changed.
type Users struct {
	path  func() string
	clock func() time.Time
	log   *slog.Logger
	// hashing lets one bcrypt run at a time, so that guesses cannot take the machine.
	hashing chan struct{}

	mu      sync.Mutex
	version fs.FileInfo
	hashes  map[string][]byte
	// proven holds a fast hash of each password that bcrypt has accepted.
	proven map[string]proof
	// forgiven holds, for each suspect, when all their failures will have been forgotten.
	forgiven map[suspect]time.Time
}

type proof struct {
	hash   []byte
	digest [sha256.Size]byte
}

type suspect struct{ address, user string }

// NewUsers makes the users of the file that path names. It has read none yet.
func NewUsers(path func() string, clock func() time.Time, log *slog.Logger) *Users {
	return &Users{path: path, clock: clock, log: log, hashing: make(chan struct{}, 1), proven: map[string]proof{}, forgiven: map[suspect]time.Time{}}
}

// Reload reads the file and counts its users. After an error, those that were read before stay.
func (u *Users) Reload() (int, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.reload()
}

func (u *Users) reload() (int, error) {
	path := u.path()
	if path == "" {
		u.hashes = nil
		return 0, nil
	}
	u.version, _ = os.Stat(path) // reading it gives the error
	hashes, err := ReadHtpasswd(path)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		u.hashes = hashes
	}
	return len(u.hashes), err
}

func (u *Users) refresh() {
	now, _ := os.Stat(u.path()) // nil is a version too
	if old := u.version; now == old || (now != nil && old != nil && os.SameFile(now, old) && now.ModTime().Equal(old.ModTime()) && now.Size() == old.Size()) {
		return
	}
	if _, err := u.reload(); err != nil {
		u.log.Error("cannot read the password file", "error", err)
	}
}

// Check returns nil if the password is the user's. address is where the caller is, without a port.
func (u *Users) Check(ctx context.Context, address, user, password string) error {
	who := suspect{address, user}
	if _, settled, err := u.recall(who, password); settled {
		return err
	}
	select {
	case u.hashing <- struct{}{}:
		defer func() { <-u.hashing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	hash, settled, err := u.recall(who, password) // others may have settled it in the meantime
	if settled {
		return err
	}
	matches := bcrypt.CompareHashAndPassword(hash, []byte(password)) == nil
	u.mu.Lock()
	defer u.mu.Unlock()
	if !matches || !bytes.Equal(hash, u.hashes[user]) {
		return u.fail(who)
	}
	u.proven[user] = prove(hash, password)
	return nil
}

func prove(hash []byte, password string) proof {
	return proof{hash, sha256.Sum256(append(bytes.Clone(hash), password...))}
}

// recall settles what it can without bcrypt, and otherwise returns the hash to try.
// An unknown user gets another's hash, so as to take as long as a known one.
func (u *Users) recall(who suspect, password string) (hash []byte, settled bool, err error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	// A right guess is refused too, or guessing would go on at full speed.
	if u.forgiven[u.charged(who)].Sub(u.clock()) > (failureBurst-1)*FailureInterval {
		return nil, true, ErrTooManyFailures
	}
	u.refresh()
	hash, known := u.hashes[who.user]
	if !known {
		for _, hash = range u.hashes {
			break
		}
		return hash, false, nil
	}
	if proven := u.proven[who.user]; bytes.Equal(proven.hash, hash) {
		if offered := prove(hash, password); subtle.ConstantTimeCompare(offered.digest[:], proven.digest[:]) == 1 {
			return nil, true, nil
		}
		return nil, true, u.fail(who)
	}
	return hash, false, nil
}

// charged is whose account a failure goes to. Names that are not users share one for each address, and so cannot fill the table.
func (u *Users) charged(who suspect) suspect {
	if _, known := u.hashes[who.user]; !known {
		who.user = ""
	}
	return who
}

func (u *Users) fail(who suspect) error {
	u.log.Warn("wrong credentials", "user", who.user[:min(len(who.user), 64)], "address", who.address)
	now, who := u.clock(), u.charged(who)
	if len(u.forgiven) >= maxSuspects {
		maps.DeleteFunc(u.forgiven, func(_ suspect, at time.Time) bool { return at.Before(now) })
	}
	if len(u.forgiven) >= maxSuspects {
		clear(u.forgiven)
	}
	if u.forgiven[who].After(now) {
		now = u.forgiven[who]
	}
	u.forgiven[who] = now.Add(FailureInterval)
	return ErrAnonymous
}

// has reports whether the password is still one that was accepted.
func (u *Users) has(user, password string) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.refresh()
	hash, known := u.hashes[user]
	return known && u.proven[user].digest == prove(hash, password).digest
}
