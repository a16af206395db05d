package job

import (
	"os"
	"strings"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// What the daemon sends is UTF-8. These give the bytes that the submitter had.

// decodeFolder finds a folder in a container too, where it is mounted under its name in UTF-8, the only kind that an engine takes.
func decodeFolder(text string) string {
	raw := workflow.DecodeBytes(text)
	if raw == text {
		return raw
	}
	if _, err := os.Stat(text); err == nil {
		if _, err := os.Stat(raw); err != nil {
			return text
		}
	}
	return raw
}

func decodeAssignment(a wire.Assignment) wire.Assignment {
	a.Command, a.InvocationScript, a.Argv = workflow.DecodeBytes(a.Command), workflow.DecodeBytes(a.InvocationScript), spawn.DecodeAll(a.Argv)
	return a
}

func (c *Context) decodeScript(script wire.Chore) wire.Chore {
	script.Commands, script.Dir = spawn.DecodeAll(script.Commands), decodeFolder(script.Dir)
	if !strings.HasPrefix(script.LogPath, c.OutputDir+"/") {
		script.LogPath = workflow.DecodeBytes(script.LogPath)
	}
	return script
}
