package relay

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"gatepost/internal/webhooks/message"
)

// BenchmarkDelivery drains b.N events to one subscription with default settings.
func BenchmarkDelivery(b *testing.B) {
	var arrived sync.WaitGroup
	arrived.Add(b.N)
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { arrived.Done() }))
	defer receiver.Close()
	r := newRig(b, nil)
	r.url = receiver.URL
	r.subscribe("*")
	for range b.N {
		r.publish(message.Published{Event: "hardware.assigned", Data: `{"hardware_id":412,"note":"` + strings.Repeat("x", 200) + `"}`})
	}
	b.ReportAllocs()
	b.ResetTimer()
	r.start()
	arrived.Wait()
	b.StopTimer()
}
