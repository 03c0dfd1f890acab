package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"log"
	"net/http"
	"strconv"
	"strings"

	"gatepost/internal/webhooks/message"
)

const receiverPath = "/gatepost-demo-receiver"

// receiver checks signatures as any receiver would, without Gatepost's signing
// code, and prints each delivery.
type receiver struct {
	secret string
	out    *log.Logger
}

func (rc *receiver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 2*message.MaxData))
	if err != nil {
		http.Error(w, "the body could not be read", http.StatusBadRequest)
		return
	}
	mac := hmac.New(sha256.New, []byte(rc.secret))
	mac.Write(body)
	if !hmac.Equal([]byte(hex.EncodeToString(mac.Sum(nil))), []byte(r.Header.Get(header("Signature")))) {
		rc.out.Print("\nWebhook refused: wrong signature")
		http.Error(w, "wrong signature", http.StatusUnauthorized)
		return
	}
	rc.out.Printf("\nWebhook delivered, signature verified: %s (%s)\n  %s",
		printable(r.Header.Get(header("Event"))), printable(r.Header.Get(header("Delivery"))), printable(string(body)))
	w.WriteHeader(http.StatusNoContent)
}

// printable keeps a publisher's text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsGraphic(r) {
			return r
		}
		return ' '
	}, text)
}
