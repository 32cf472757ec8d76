package main

import (
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"vendorer/internal/plan"
)

// console is standard error: warnings, errors and progress. Progress is shown
// as bars on a terminal, and as plain lines elsewhere.
type console struct {
	out             io.Writer
	terminal, color bool

	mu   sync.Mutex
	bars *mpb.Progress // nil unless bars are showing
	busy map[string]*mpb.Bar
}

func newConsole(out io.Writer, noColor, dumb bool) *console {
	file, ok := out.(*os.File)
	terminal := ok && !dumb && term.IsTerminal(int(file.Fd()))
	return &console{out: out, terminal: terminal, color: terminal && !noColor}
}

// Write writes above the bars.
func (c *console) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bars != nil {
		return c.bars.Write(p)
	}
	return c.out.Write(p)
}

func (c *console) warn(message string) { c.report("warning", "33", message) }

func (c *console) errorf(format string, args ...any) {
	c.report("error", "31", fmt.Sprintf(format, args...))
}

func (c *console) report(level, colorCode, message string) {
	if level += ":"; c.color {
		level = "\x1b[1;" + colorCode + "m" + level + "\x1b[0m"
	}
	fmt.Fprintln(c, level, printableLines(message))
}

func (c *console) progress(event plan.Event) {
	if !c.terminal {
		if event.Stage == plan.Finished {
			fmt.Fprintf(c, "fetched @@%s\n", event.Repo)
		}
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bars == nil {
		c.bars, c.busy = mpb.New(mpb.WithOutput(c.out), mpb.WithWidth(30)), map[string]*mpb.Bar{}
	}
	bar := c.busy[event.Repo]
	if bar != nil && event.Stage != plan.Downloading {
		bar.Abort(true)
		delete(c.busy, event.Repo)
	}
	name := decor.Name("@@"+event.Repo+" ", decor.WCSyncWidthR)
	switch event.Stage {
	case plan.Downloading:
		if bar == nil {
			bar = c.bars.AddBar(0, mpb.PrependDecorators(name), mpb.AppendDecorators(decor.CountersKibiByte("% .1f / % .1f")))
			c.busy[event.Repo] = bar
		}
		bar.SetTotal(max(event.Total, event.Done), false)
		bar.SetCurrent(event.Done)
	case plan.Unpacking:
		c.busy[event.Repo] = c.bars.AddSpinner(0, mpb.PrependDecorators(name), mpb.AppendDecorators(decor.Name("unpacking")))
	}
}

// stopProgress takes the bars away. Call it before printing a result.
func (c *console) stopProgress() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bars == nil {
		return
	}
	for _, bar := range c.busy {
		bar.Abort(true)
	}
	c.bars.Wait()
	c.bars = nil
}
