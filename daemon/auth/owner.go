package auth

import (
	"cmp"
	"context"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/store"
)

// OwnerName names the account that this process runs as. For one that /etc/passwd lacks, as with LDAP, it is $USER.
func OwnerName() string {
	if account, err := user.Current(); err == nil {
		return account.Username
	}
	return nameless()
}

func nameless() string { return "uid" + strconv.Itoa(os.Getuid()) }

// listedName is the account's name in /etc/passwd, or "".
func listedName() string {
	accounts, _ := os.ReadFile("/etc/passwd") // user.LookupId would answer with $USER for this process's own uid
	for line := range strings.Lines(string(accounts)) {
		if fields := strings.Split(line, ":"); len(fields) > 2 && fields[2] == strconv.Itoa(os.Getuid()) {
			return fields[0]
		}
	}
	return ""
}

// SettleOwner gives the name that a daemon's owner goes by, and moves to it what is stored under their other names.
// The state folder is one uid's, so its owner is the same person whatever $USER says at this start.
func SettleOwner(ctx context.Context, db *store.DB, home config.Home, isShared bool) (string, error) {
	path, listed := home.Run("owner.name"), listedName()
	text, _ := os.ReadFile(path) // the database tells of the names before it
	recorded := string(text)
	// Before a name was recorded, each start could bring another. With no other users, all of them were the owner's.
	earlier, err := db.Read(ctx).OwnersNames(recorded == "" && listed == "" && !isShared)
	if err != nil {
		return "", err
	}
	names := slices.DeleteFunc(slices.Concat([]string{listed, recorded}, earlier, []string{OwnerName()}), func(name string) bool { return name == "" || name == nameless() })
	name := cmp.Or(append(names, nameless())...)
	others := slices.DeleteFunc(append(earlier, recorded), func(other string) bool { return other == "" || other == name })
	if len(others) > 0 {
		if err := db.Write(ctx, func(tx *store.Tx) error { return tx.RenameUsers(others, name) }); err != nil {
			return name, err
		}
	}
	if name == recorded {
		return name, nil
	}
	if err := os.WriteFile(path+".new", []byte(name), 0o600); err != nil {
		return name, err
	}
	return name, os.Rename(path+".new", path)
}
