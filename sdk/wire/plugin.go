package wire

// The health of a plugin.
const (
	// PluginOK is a plugin that runs and whose scheduler answers.
	PluginOK = "ok"
	// PluginUnavailable is one that runs, but whose scheduler does not answer.
	PluginUnavailable = "unavailable"
	// PluginFailing is one that crashed, hung or printed garbage. It is restarted with backoff.
	PluginFailing = "failing"
	// PluginRefused is one that cannot load until its file or configuration is mended.
	PluginRefused = "refused"
)

// Plugin is an executor and the program that serves it.
type Plugin struct {
	Name     string `json:"name" doc:"The executor's name."`
	Plugin   string `json:"plugin"`
	BuiltIn  bool   `json:"built_in"`
	Path     string `json:"path,omitempty" doc:"The file of a drop-in plugin."`
	Version  string `json:"version,omitempty"`
	Health   string `json:"health" doc:"ok, unavailable (its scheduler does not answer), failing (it is being restarted) or refused."`
	Error    string `json:"error,omitempty" doc:"Why its health is not ok."`
	PID      int    `json:"pid,omitempty"`
	Failures int    `json:"failures" doc:"How often it has crashed, hung or failed to start since it was last changed."`
}
