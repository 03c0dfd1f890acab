package guard

import (
	"net/http"
	"time"
)

// After a refusal, the rest of an upload is discarded for at most lingerTime, and
// only while the client pauses for less than lingerIdle.
const lingerTime, lingerIdle = 30 * time.Second, 2 * time.Second

// keptAliveBytes is the longest refused body after which the connection is used again.
const keptAliveBytes = 256 << 10

// answerUpload refuses an HTTP/1 request whose body may still be on its way.
//
// Left alone, the server would wait for the start of the body before it sends the
// answer, and a client that sent Expect: 100-continue waits too. It would then
// close the connection on the rest, and a client that reads only once it has sent
// everything would see a broken pipe in place of the refusal.
func answerUpload(w http.ResponseWriter, req *Request, status int, body []byte) {
	control := http.NewResponseController(w)
	if req.Header.Get("Expect") != "" || req.uploadBytes < 0 || req.uploadBytes > keptAliveBytes {
		w.Header().Set("Connection", "close")
	}
	// These calls fail only when the client has left.
	_ = control.EnableFullDuplex()
	w.WriteHeader(status)
	_, _ = w.Write(body)
	_ = control.Flush()

	scrap := make([]byte, 8<<10)
	for end := time.Now().Add(lingerTime); time.Now().Before(end); {
		_ = control.SetReadDeadline(time.Now().Add(lingerIdle))
		if _, err := req.upload.Read(scrap); err != nil {
			return
		}
	}
}
