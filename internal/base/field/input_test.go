package field

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"testing"
)

func TestInputSetsOnlyAValueThatWasGivenAndRead(t *testing.T) {
	const untouched = 7
	for name, c := range map[string]struct {
		in           Input[int]
		want         int
		given, fails bool
	}{
		"zero Input":      {Input[int]{}, untouched, false, false},
		"nil value":       {Given[int](nil), untouched, false, false},
		"nil text":        {Parsed(nil, strconv.Atoi), untouched, false, false},
		"zero value":      {Given(new(0)), 0, true, false},
		"readable text":   {Parsed(new("12"), strconv.Atoi), 12, true, false},
		"unreadable text": {Parsed(new("twelve"), strconv.Atoi), untouched, true, true},
	} {
		got := untouched
		if err := c.in.Set(&got); got != c.want || (err != nil) != c.fails || c.in.IsGiven() != c.given {
			t.Errorf("%s: got %d, %v, given %v", name, got, err, c.in.IsGiven())
		}
	}
}

func TestErrorsFindsEveryFieldOfATree(t *testing.T) {
	err := errors.Join(errors.Join(Errorf("a", "is bad"), io.EOF), fmt.Errorf("wrapped: %w", Errorf("b", "is bad")))
	if got := fmt.Sprint(Errors(err)); got != "[a: is bad b: is bad]" || Errors(io.EOF) != nil {
		t.Errorf("got %s", got)
	}
}

func TestParseOverlap(t *testing.T) {
	for text, want := range map[string]string{"": "24h", "0": "0s", "90m": "1h30m", "90d": "90d", "91d": "error", "-1s": "error", "5": "error"} {
		overlap, err := ParseOverlap(text)
		if got := FormatDuration(overlap); (err != nil) != (want == "error") || err == nil && got != want {
			t.Errorf("%q: got %s, %v", text, got, err)
		}
	}
}
