// Command healthcheck fetches a URL and exits with 0 if the answer is 200. It is
// built only into the container image, which has no wget or curl, because
// Compose can check a service only by running a program inside its container.
package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"
)

func main() {
	if err := check(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "healthcheck:", err)
		os.Exit(1)
	}
}

func check(args []string) error {
	if len(args) != 1 {
		return errors.New("give one URL, such as http://127.0.0.1:9464/readyz")
	}
	client := http.Client{Timeout: 5 * time.Second}
	res, err := client.Get(args[0])
	if err != nil {
		return err
	}
	defer func() { _ = res.Body.Close() }()
	if res.StatusCode != http.StatusOK {
		reason, _ := io.ReadAll(io.LimitReader(res.Body, 512)) // The status alone is enough.
		return fmt.Errorf("%s answered %s: %s", args[0], res.Status, reason)
	}
	return nil
}
