package wire

// RemoteUserHeader names the caller to a daemon that runs with --no-auth.
const RemoteUserHeader = "X-Remote-User"

// AdminGroup is the access group whose members are admins.
const AdminGroup = "admin"

// AccessGroup is a set of users that workflows can be shared with.
type AccessGroup struct {
	ID          int64  `json:"id,omitempty" bun:",pk,autoincrement"`
	Name        string `json:"name" minLength:"1" maxLength:"255"`
	Description string `json:"description,omitempty"`
	CreatedAt   Time   `json:"created_at,omitempty"`
}

// Roles in a group. Its admins may change its members.
const (
	RoleMember = "member"
	RoleAdmin  = "admin"
)

// Membership puts a user in a group.
type Membership struct {
	ID        int64  `json:"id,omitempty" bun:",pk,autoincrement"`
	GroupID   int64  `json:"group_id"`
	UserName  string `json:"user_name" minLength:"1" maxLength:"255"`
	Role      string `json:"role" required:"false" enum:"member,admin"`
	CreatedAt Time   `json:"created_at,omitempty"`
}

// Share opens a workflow to a group.
type Share struct {
	WorkflowID int64 `json:"workflow_id"`
	GroupID    int64 `json:"group_id"`
	CreatedAt  Time  `json:"created_at,omitempty"`
}

// AccessCheck says whether a user may use a workflow.
type AccessCheck struct {
	HasAccess  bool   `json:"has_access"`
	UserName   string `json:"user_name"`
	WorkflowID int64  `json:"workflow_id"`
	Reason     string `json:"reason,omitempty"`
}

// AuthReloaded reports on the password file, once it has been read again.
type AuthReloaded struct {
	Message   string `json:"message"`
	UserCount int    `json:"user_count"`
}

// GroupPage is a page of groups or of their members.
type GroupPage[T any] struct {
	Page[T]
	Limit int `json:"limit"`
}

// PinPrefix begins the fragment of a daemon's URL that holds the SHA-256 of its certificate, in hex.
const PinPrefix = "sha256="

// Variables that hold the user's password for a shared daemon. Jobs never inherit them.
const (
	EnvPassword     = "BELAY_PASSWORD"
	EnvTorcPassword = "TORC_PASSWORD"
)
