package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks/message"
	"gatepost/internal/webhooks/queue"
)

const maxRequestBytes = 4 << 10

// sampleApp stands for the user's app. It knows nothing of tokens or receivers:
// it reads the caller from a header, and publishes with one XADD.
type sampleApp struct {
	events *queue.Queues

	mu       sync.Mutex
	hardware []hardware // an item's id is its position, from 1
}

type hardware struct {
	ID         int    `json:"id"`
	Name       string `json:"name"`
	AssignedTo *int   `json:"assigned_to"`
}

func newSampleApp(db *redisdb.DB) http.Handler {
	app := &sampleApp{events: queue.New(db), hardware: []hardware{{ID: 1, Name: "Laptop"}, {ID: 2, Name: "Monitor"}}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /api/v1/hardware", app.list)
	mux.HandleFunc("POST /api/v1/hardware", app.create)
	mux.HandleFunc("POST /api/v1/hardware/{id}/assign", app.assign)
	mux.HandleFunc("GET /api/docs", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, http.StatusOK, []string{
			"GET /api/v1/hardware", `POST /api/v1/hardware {"name":"Phone"}`, `POST /api/v1/hardware/1/assign {"user_id":87}`,
		})
	})
	return mux
}

func (a *sampleApp) list(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	all := slices.Clone(a.hardware)
	a.mu.Unlock()
	reply(w, http.StatusOK, struct {
		Caller   string     `json:"caller"`
		Hardware []hardware `json:"hardware"`
	}{r.Header.Get(header("Owner-Email")), all})
}

func (a *sampleApp) create(w http.ResponseWriter, r *http.Request) {
	var in struct{ Name string }
	if json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequestBytes)).Decode(&in) != nil || in.Name == "" {
		refuse(w, http.StatusUnprocessableEntity, `Send up to 4 KiB of JSON such as {"name":"Phone"}`)
		return
	}
	a.mu.Lock()
	item := hardware{ID: len(a.hardware) + 1, Name: in.Name}
	a.hardware = append(a.hardware, item)
	a.mu.Unlock()
	if a.publish(w, r, "hardware.created", fmt.Sprintf(`{"hardware_id":%d}`, item.ID)) {
		reply(w, http.StatusCreated, item)
	}
}

func (a *sampleApp) assign(w http.ResponseWriter, r *http.Request) {
	var in struct {
		UserID int `json:"user_id"`
	}
	if json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequestBytes)).Decode(&in) != nil || in.UserID <= 0 {
		refuse(w, http.StatusUnprocessableEntity, `Send up to 4 KiB of JSON such as {"user_id":87}`)
		return
	}
	id, _ := strconv.Atoi(r.PathValue("id"))
	item, ok := a.hand(id, in.UserID)
	if !ok {
		refuse(w, http.StatusNotFound, "No hardware has that id")
		return
	}
	if a.publish(w, r, "hardware.assigned", fmt.Sprintf(`{"hardware_id":%d,"user_id":%d}`, id, in.UserID)) {
		reply(w, http.StatusOK, item)
	}
}

func (a *sampleApp) hand(id, userID int) (hardware, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if id < 1 || id > len(a.hardware) {
		return hardware{}, false
	}
	a.hardware[id-1].AssignedTo = &userID
	return a.hardware[id-1], true
}

// publish is XADD {gatepost}:events * event … data …. It answers a failure itself.
func (a *sampleApp) publish(w http.ResponseWriter, r *http.Request, event, data string) bool {
	_, err := a.events.Publish(r.Context(), message.Published{Event: event, Data: data}, "")
	if err != nil {
		refuse(w, http.StatusServiceUnavailable, "The event could not be published: "+err.Error())
	}
	return err == nil
}

func refuse(w http.ResponseWriter, status int, message string) {
	reply(w, status, map[string]string{"message": message})
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}
