package inspect

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const crateFile = "ro-crate-metadata.json"

// linkedData is a JSON-LD object. Users add entities with any properties.
type linkedData map[string]any

func linkTo(id string) linkedData { return linkedData{"@id": id} }

func crateExportCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "export [WORKFLOW]", Short: "Write " + crateFile + ", which makes the workflow's folder an RO-Crate",
		Example: "  belay ro-crate export 1 --license https://spdx.org/licenses/CC-BY-4.0\n  belay ro-crate export 1 -o -",
	}
	output := cmd.Flags().StringP("output", "o", "", "the file to write, or - for standard output (default "+crateFile+" in the workflow's folder)")
	license := cmd.Flags().String("license", "No license is stated.", "the URL or the name of the data's license")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		w, err := a.API.GetWorkflow(ctx, id)
		if err != nil {
			return err
		}
		if _, err := a.API.RecordProvenance(ctx, id); err != nil {
			return err
		}
		entities, err := client.All(func(offset int64) (*wire.Page[wire.ROCrateEntity], error) {
			return a.API.ListRoCrateEntities(ctx, id, client.ListRoCrateEntitiesParams{Offset: &offset})
		})
		if err != nil {
			return err
		}
		graph, err := crateGraph(a, w, entities, *license)
		if err != nil {
			return err
		}
		path := cmp.Or(*output, filepath.Join(workflow.DecodeBytes(w.SubmissionDirectory), crateFile))
		if info, _ := operator.StatFile("", path); info != nil && info.IsDir() { // writing reports what cannot be looked at
			path = filepath.Join(path, crateFile)
		}
		return a.SaveJSON(path, linkedData{"@context": "https://w3id.org/ro/crate/1.1/context", "@graph": graph}, fmt.Sprintf("%d entities", len(graph)))
	})
}

func crateGraph(a *cli.App, w *wire.Workflow, entities []wire.ROCrateEntity, license string) ([]linkedData, error) {
	root := linkedData{
		"@id": "./", "@type": "Dataset", "name": w.Name, "description": cmp.Or(w.Description, "The inputs, outputs and attempts of the workflow "+w.Name+"."),
		"datePublished": time.Now().UTC().Format(time.RFC3339), "license": license,
	}
	graph := []linkedData{{"@id": crateFile, "@type": "CreativeWork", "conformsTo": linkTo("https://w3id.org/ro/crate/1.1"), "about": linkTo("./")}, root}
	if strings.Contains(license, "://") {
		root["license"], graph = linkTo(license), append(graph, linkedData{"@id": license, "@type": "CreativeWork", "name": license})
	}
	parts, mentions, seen := []linkedData{}, []linkedData{}, map[string]bool{crateFile: true, "./": true}
	for _, stored := range entities {
		if seen[stored.EntityID] {
			continue
		}
		seen[stored.EntityID] = true
		entity, err := workflow.DecodeDocument[linkedData](stored.Metadata)
		if err != nil || entity == nil {
			return nil, fmt.Errorf("the metadata of entity %d is not a JSON object; change or delete it", stored.ID)
		}
		if entity["@id"] = stored.EntityID; entity["@type"] == nil {
			entity["@type"] = stored.EntityType
		}
		if graph = append(graph, entity); stored.EntityType != "File" && stored.EntityType != "Dataset" {
			mentions = append(mentions, linkTo(stored.EntityID))
			continue
		}
		parts = append(parts, linkTo(stored.EntityID))
		describeData(a, entity, workflow.DecodeBytes(w.SubmissionDirectory), stored.EntityID)
	}
	root["hasPart"], root["mentions"] = parts, mentions
	return graph, nil
}

// describeData adds what only the file system knows.
func describeData(a *cli.App, entity linkedData, dir, id string) {
	uri, err := url.Parse(id)
	if err != nil || uri.Scheme != "" && uri.Scheme != "file" {
		return
	}
	switch info, _ := operator.StatFile(dir, uri.Path); {
	case info == nil:
		a.PrintWarnings([]string{"the crate lists " + uri.Path + ", which cannot be found"})
	case info.IsDir():
		entity["@type"] = "Dataset"
	default:
		entity["contentSize"], entity["dateModified"] = strconv.FormatInt(info.Size(), 10), info.ModTime().UTC().Format(time.RFC3339)
	}
}
