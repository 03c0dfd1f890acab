package web

import (
	"net/http"

	"gatepost/internal/store"
)

type setAsidePage struct {
	Entries []store.SetAside
	Pager   pager
}

func showSetAside(v *visit) error {
	found, err := v.scope.SetAside(v.ctx, v.paging())
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "set_aside", "Set-aside events", setAsidePage{found.Items, v.pager(v.r.URL.Path, found.Next)})
}
