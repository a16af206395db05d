package web

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

const shownInactive = 10

type pluginRow struct {
	wire.Plugin
	Executor wire.Executor
}

func (req *pageRequest) workers() (*page, error) {
	active, activeErr := req.api.ListWorkers(req.ctx, client.ListWorkersParams{IsActive: new(true), Offset: new(req.number("offset")), Limit: new(int64(pageSize))})
	inactive, inactiveErr := req.lastInactive()
	plugins, pluginErr := req.plugins()
	isHidden := client.StatusCode(pluginErr) == http.StatusForbidden
	if isHidden {
		pluginErr = nil
	}
	if err := cmp.Or(activeErr, inactiveErr, pluginErr); err != nil {
		return nil, err
	}
	// Listing plugins asks their schedulers, which is not to be done every second.
	return &page{Template: "workers", Title: "Workers", Section: "workers", IsLive: true, Pace: 15, Data: struct {
		Workers       []wire.Worker
		Pager         pager
		Plugins       []pluginRow
		PluginsHidden bool
	}{append(active.Items, inactive...), pagerOf(req, active), plugins, isHidden}}, nil
}

func (req *pageRequest) lastInactive() ([]wire.Worker, error) {
	params := client.ListWorkersParams{IsActive: new(false), Limit: new(int64(shownInactive))}
	list, err := req.api.ListWorkers(req.ctx, params)
	if err == nil && list.HasMore {
		params.Offset = new(int64(list.TotalCount - shownInactive))
		list, err = req.api.ListWorkers(req.ctx, params)
	}
	if err != nil {
		return nil, err
	}
	slices.Reverse(list.Items)
	return list.Items, nil
}

func (req *pageRequest) plugins() ([]pluginRow, error) {
	plugins, pluginErr := req.api.ListPlugins(req.ctx)
	executors, executorErr := req.api.ListExecutors(req.ctx)
	if err := cmp.Or(pluginErr, executorErr); err != nil {
		return nil, err
	}
	rows := make([]pluginRow, len(plugins.Items))
	for i, plugin := range plugins.Items {
		rows[i].Plugin = plugin
		if j := slices.IndexFunc(executors.Items, func(e wire.Executor) bool { return e.Name == plugin.Name }); j >= 0 {
			rows[i].Executor = executors.Items[j]
		}
	}
	return rows, nil
}
