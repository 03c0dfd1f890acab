package override_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gatepost/internal/identity/routes/override"
)

func BenchmarkScanner(b *testing.B) {
	const (
		boundary = "----WebKitFormBoundary7MA4YWxkTrZu0gW"
		record   = `{"id":48213,"name":"Office licence","seats":25,"active":true,"tags":["office","2024"],"note":"Renews in March"},`
	)
	upload := func(content string) request {
		return request{
			"multipart/form-data; boundary=" + boundary,
			"--" + boundary + "\r\n" + fileName + "\r\n\r\n" + content + "\r\n--" + boundary + "--\r\n",
		}
	}
	random := make([]byte, 10<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random) // It never fails.

	for _, bench := range []struct {
		name string
		request
	}{
		{"json-1KB-records", request{jsonType, `{"items":[` + strings.Repeat(record, 9) + `{}]}`}},
		{"json-1KB-text", request{jsonType, `{"title":"Renewal","text":"` + strings.Repeat("Some words. ", 83) + `"}`}},
		{"form-1KB", request{formType, strings.Repeat("issue%5Bsubject%5D=Renew+the+office+licence&seats=25&", 19)}},
		{"multipart-1KB", upload(string(random[:900]))},
		{"multipart-10MB-random", upload(string(random))},
		{"multipart-10MB-text", upload(strings.Repeat("2024-03-01,office-licence,25,renews in March\r\n", 228_000))},
		{"multipart-10MB-dashes", request{"multipart/form-data; boundary=" + strings.Repeat("-", 70), strings.Repeat("-", 10<<20)}},
	} {
		b.Run(bench.name, func(b *testing.B) {
			types, body := bench.types(), []byte(bench.body)
			b.SetBytes(int64(len(body)))
			b.ReportAllocs()
			for b.Loop() {
				s := override.NewScanner(types)
				for chunk := range slices.Chunk(body, 32<<10) {
					s.Scan(chunk)
				}
				if s.End(); s.Found() != 0 {
					b.Fatalf("the body asks for %q", show(s.Found()))
				}
			}
		})
	}
}
