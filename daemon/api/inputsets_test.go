package api_test

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
)

// stage is the size of each of two stages. Job i makes part i, and job stage+i reads all parts, and an input of its own.
const stage = 120

func span(first, last int64) (ids []int64) {
	for id := first; id <= last; id++ {
		ids = append(ids, id)
	}
	return ids
}

func (c caller) create(yaml string) {
	must(c.SubmitWorkflow(c.t.Context(), wire.Submission{Bundle: spec.Bundle{Main: "w.yaml", Files: map[string]string{"w.yaml": yaml}}}))
}

// stagesFile has parts that are files, or else user data.
func stagesFile(isData bool, reads string) func(caller) {
	list, fields, noun := "files", `path: "p"`, "files"
	if isData {
		list, fields, noun = "user_data", "data: 1", "user_data"
	}
	return func(c caller) {
		c.create(fmt.Sprintf(`{name: w, parameters: {i: "1:%d", j: "1:%[1]d"},
			%s: [{name: "part_{i}", %s, use_parameters: [i]}, {name: "own_{i}", %[3]s, use_parameters: [i]}], jobs: [
			{name: "make_{i}", command: x, output_%s: ["part_{i}"], use_parameters: [i]}, {name: "use_{i}", command: x, %s}]}`,
			stage, list, strings.Replace(fields, `"p"`, `"{i}"`, 1), noun, reads))
	}
}

// stagesByAPI creates the readers so many at a time.
func stagesByAPI(batch int) func(caller) {
	return func(c caller) {
		id, files, jobs := c.workflow(""), make([]wire.File, 2*stage), make([]wire.Job, 2*stage)
		for i := range files {
			files[i] = wire.File{WorkflowID: id, Name: fmt.Sprint(i), Path: fmt.Sprint(i)}
			if jobs[i] = (wire.Job{WorkflowID: id, Name: fmt.Sprint(i), Command: "x"}); i < stage {
				jobs[i].OutputFileIDs = []int64{int64(i + 1)}
			} else {
				jobs[i].InputFileIDs = span(1, stage)
				jobs[i].InputFileIDs = append(jobs[i].InputFileIDs, int64(i+1))
			}
		}
		must(c.CreateFiles(c.t.Context(), wire.Files{Files: files}))
		for part := range slices.Chunk(jobs, batch) {
			must(c.CreateJobs(c.t.Context(), wire.Jobs{Jobs: part}))
		}
	}
}

func (s *site) rowsIn(tables ...string) (total int) {
	db := must(sql.Open("sqlite", "file:"+s.home.Database()+"?mode=ro"))
	defer db.Close()
	for _, table := range tables {
		var n int
		check(db.QueryRowContext(s.t.Context(), "SELECT count(*) FROM "+table).Scan(&n))
		total += n
	}
	return total
}

func (s *site) wantFewRows(workflows int) {
	s.t.Helper()
	if rows := s.rowsIn("edges", "job_files", "job_user_data"); rows > workflows*8*stage {
		s.t.Errorf("%d workflows of two stages of %d take %d rows", workflows, stage, rows)
	}
}

func asJSON(ids []int64) string { return string(must(json.Marshal(ids))) }

// finish ends jobs of workflow 1 well.
func (c caller) finish(ids []int64) {
	for _, id := range ids {
		c.complete(1, id, "completed", 0).is(200)
	}
}

func TestAllOnAllThroughInputsTakesNoRowForEachPair(t *testing.T) {
	t.Parallel()
	var parts []string
	for i := range stage {
		parts = append(parts, fmt.Sprint("part_", i+1))
	}
	for name, create := range map[string]func(caller){
		"files by pattern":    stagesFile(false, `use_parameters: [i], input_file_regexes: [^part_, ^part_1], input_files: ["own_{i}", "part_{i}"]`),
		"files by list":       stagesFile(false, `use_parameters: [i], input_files: ["own_{i}", `+strings.Join(parts, ",")+`]`),
		"files by a sweep":    stagesFile(false, `use_parameters: [i, j], input_files: ["own_{i}", "part_{j}"]`),
		"files over the API":  stagesByAPI(2 * stage),
		"user data by regexp": stagesFile(true, `use_parameters: [i], input_user_data_regexes: [^part_], input_user_data: ["own_{i}"]`),
		"user data by list":   stagesFile(true, `use_parameters: [i], input_user_data: ["own_{i}", `+strings.Join(parts, ",")+`]`),
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			c, makers, last := s.owner, span(1, stage), int64(2*stage)
			create(c)
			c.ok("POST /workflows/1/initialize_jobs")
			s.wantFewRows(1)
			noun := "file"
			if strings.HasPrefix(name, "user data") {
				noun = "user_data"
				c.ok("GET /user_data?workflow_id=1&consumer_job_id=%d", last).has("items.*.id", asJSON(append(span(1, stage), last)))
			} else {
				c.ok("GET /jobs?workflow_id=1&needs_file_id=7").has("items.*.id", asJSON(span(stage+1, last)))
			}
			c.ok("GET /jobs/%d", last).has("input_"+noun+"_ids", asJSON(append(span(1, stage), last)), "depends_on_job_ids", asJSON(makers))
			c.ok("GET /workflows/1/job_dependencies?limit=2&offset=%d", stage).has("total_count", fmt.Sprint(stage*stage), "items.*.depends_on_job_id", "[1,2]")
			c.ok("GET /workflows/1/job_%s_relationships?limit=2&offset=%d", noun, stage).
				has("total_count", fmt.Sprint(stage*stage+stage), "items.*.producer_job_id", "[2,2]", "items.*.consumer_job_id", asJSON(span(stage+1, stage+2)))
			c.finish(makers[1:])
			c.ok("GET /jobs/%d", last).has("status", `"blocked"`)
			c.finish(makers[:1])
			c.ok("GET /jobs?workflow_id=1&status=ready").has("total_count", fmt.Sprint(stage))

			for i, query := range []string{"", "?compact=true"} {
				export := c.ok("GET /workflows/1/export%s", query)
				if isFlat := strings.Count(export.text, ",7,") >= stage; isFlat != (query == "") {
					t.Errorf("export%s has %d bytes", query, len(export.text))
				}
				c.ok("POST /workflows/import %s", export.text)
				c.ok("POST /workflows/%d/initialize_jobs", i+2)
				by := int64(i+1) * last
				c.ok("GET /jobs/%d", by+last).has("input_"+noun+"_ids", asJSON(append(span(by+1, by+stage), by+last)), "depends_on_job_ids", asJSON(span(by+1, by+stage)))
				s.wantFewRows(i + 2)
			}
		})
	}
}

func TestReadersThatWereCreatedOneByOneWaitBehindOneBarrier(t *testing.T) {
	s := newSite(t)
	c := s.owner
	stagesByAPI(1)(c)
	for range 2 {
		c.ok("POST /workflows/1/initialize_jobs")
		if edges := s.rowsIn("edges"); edges != 2*stage {
			t.Errorf("there are %d edges", edges)
		}
	}
	c.finish(span(2, stage))
	c.complete(1, 1, "failed", 1).is(200)
	c.ok("GET /jobs?workflow_id=1&status=canceled").has("total_count", fmt.Sprint(stage))
}

func TestOnlyTheReadersOfAnOldSharedInputRunAgain(t *testing.T) {
	t.Parallel()
	for _, isData := range []bool{false, true} {
		t.Run(fmt.Sprint("user data ", isData), func(t *testing.T) {
			c := newSite(t).owner
			stagesFile(isData, map[bool]string{false: "input_file_regexes", true: "input_user_data_regexes"}[isData]+": [^own_], use_parameters: [i]")(c)
			set := func(id int64, value int) {
				if isData {
					c.ok(`PATCH /user_data/%d {"data": %d}`, id, value)
				} else {
					c.ok(`PATCH /files/%d {"st_mtime": %d}`, id, value)
				}
			}
			c.ok("POST /workflows/1/initialize_jobs")
			// The first ten readers see the value that it ends with, as do the last.
			for i, ids := range [][]int64{span(stage+1, stage+10), span(stage+11, stage+13), span(stage+14, 2*stage)} {
				set(stage+5, 1+i%2)
				c.finish(ids)
			}
			changes := must(c.ReinitializeWorkflow(t.Context(), 1, client.ReinitializeWorkflowParams{}, wire.FileStats{Files: []wire.FileStat{}}))
			var reset []int64
			for _, job := range changes.ResetJobs {
				if reset = append(reset, job.JobID); !strings.HasSuffix(job.Detail, "5") {
					t.Errorf("got %+v", job)
				}
			}
			if !slices.Equal(reset, span(stage+11, stage+13)) {
				t.Errorf("it reset %v", reset)
			}
		})
	}
}

func TestASharedInputThatAppearsOutdatesThoseThatRanBefore(t *testing.T) {
	c := newSite(t).owner
	stagesFile(false, "input_file_regexes: [^own_], use_parameters: [i]")(c)
	c.ok("POST /workflows/1/initialize_jobs")
	c.finish(span(stage+1, stage+3))
	for mtime, want := range map[float64]string{1: "[]", 9e9: asJSON(span(stage+1, stage+3))} {
		c.ok(`POST /workflows/1/reinitialize?dry_run=true {"files": [{"id": %d, "exists": true, "st_mtime": %f}]}`, stage+5, mtime).has("reset_jobs.*.job_id", want)
	}
}

func TestProvenanceListsManySharedInputsOnce(t *testing.T) {
	c := newSite(t).owner
	stagesFile(false, "input_file_regexes: [^part_], use_parameters: [i]")(c)
	c.ok("POST /workflows/1/initialize_jobs")
	c.finish(span(1, 2*stage))
	must(c.RecordProvenance(t.Context(), 1))
	// Each file is named by its entity, its maker's attempt and the collection.
	if text := c.ok("GET /workflows/1/ro_crate_entities").text; strings.Count(text, `{"@id":"7"`) != 3 || strings.Count(text, `"object":[{"@id":"#inputs-`) != stage {
		t.Errorf("got %d bytes: %s", len(text), text[len(text)-500:])
	}
}

func TestSharedInputsGoWithTheirLastReader(t *testing.T) {
	s := newSite(t)
	c := s.owner
	stagesFile(false, "input_file_regexes: [^own_], use_parameters: [i]")(c)
	c.ok("DELETE /files/%d", 2*stage)
	for id := stage + 1; id <= 2*stage; id++ {
		c.ok("GET /workflows/1/required_existing_files").has("files", asJSON(span(stage+1, 2*stage-1)))
		c.ok("DELETE /jobs/%d", id)
	}
	c.ok("GET /workflows/1/required_existing_files").has("files", "[]")
	if rows := s.rowsIn("job_files", "set_readers"); rows != stage {
		t.Errorf("%d rows are left, and not just the outputs", rows)
	}
}
