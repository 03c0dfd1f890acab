package guard

import (
	"errors"
	"io"
	"net/http"
	"time"
)

// A refused upload is discarded for at most lingerTime, and only while the client
// pauses for less than lingerIdle.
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
	// The calls on control fail only when the client has left.
	control := http.NewResponseController(w)
	short := req.Header.Get("Expect") == "" && req.uploadBytes > 0 && req.uploadBytes <= keptAliveBytes
	// The connection can be kept only if all of the body is gone from it. What
	// was left would be read as the next request.
	if !short || !discard(control, req.upload) {
		w.Header().Set("Connection", "close")
	}
	_ = control.EnableFullDuplex()
	w.WriteHeader(status)
	_, _ = w.Write(body)
	if !short {
		_ = control.Flush()
		discard(control, req.upload)
	}
}

// discard reports whether it has read the upload to its end.
func discard(control *http.ResponseController, upload io.Reader) bool {
	scrap := make([]byte, 8<<10)
	for end := time.Now().Add(lingerTime); time.Now().Before(end); {
		_ = control.SetReadDeadline(time.Now().Add(lingerIdle))
		if _, err := upload.Read(scrap); errors.Is(err, io.EOF) {
			_ = control.SetReadDeadline(time.Time{})
			return true
		} else if err != nil {
			break
		}
	}
	return false
}
