package main

import (
	"fmt"
	"slices"
	"time"
)

// series has one figure for each round.
type series []float64

func (s series) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// over divides round by round, which cancels what drifts on the machine.
func (s series) over(other series) series {
	ratios := make(series, len(s))
	for i := range s {
		ratios[i] = s[i] / other[i]
	}
	return ratios
}

func (s series) String() string {
	return fmt.Sprintf("%.2f (%.2f to %.2f)", s.median(), slices.Min(s), slices.Max(s))
}

// percentile returns milliseconds. It sorts the times.
func percentile(times []time.Duration, p int) float64 {
	slices.Sort(times)
	return times[(len(times)-1)*p/100].Seconds() * 1000
}

// alternate runs each contender once a round, in an order that turns round every
// time, after one round that only warms them up.
func alternate(rounds int, contenders ...func(counts bool)) {
	for round := range rounds + 1 {
		for _, run := range contenders {
			run(round > 0)
		}
		slices.Reverse(contenders)
	}
}

func heading(format string, args ...any) { fmt.Printf("\n"+format+"\n", args...) }

func target(holds bool, want, format string, args ...any) {
	verdict := "MISSED"
	if holds {
		verdict = "holds"
	}
	fmt.Printf("  %-7s %s; target %s\n", verdict, fmt.Sprintf(format, args...), want)
}

func figure(format string, args ...any) { fmt.Printf("          "+format+"\n", args...) }
