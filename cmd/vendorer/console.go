package main

import (
	"fmt"
	"io"
	"os"
	"sync"

	"vendorer/internal/invocation"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"
)

// console is standard error: warnings, errors and progress. Progress is shown
// as bars on a terminal, and as plain lines elsewhere.
type console struct {
	out             io.Writer
	terminal, color bool

	mu   sync.Mutex
	bars *mpb.Progress // nil unless bars are showing
	// total counts the repos that are finished against those that were begun.
	total     *mpb.Bar
	begun     map[string]bool
	downloads map[string]*mpb.Bar
}

// mostBars keeps the bars within the height of a small terminal.
const mostBars = 8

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

func (c *console) progress(event invocation.Event) {
	if !c.terminal {
		if event.Stage == invocation.Finished {
			fmt.Fprintf(c, "fetched @@%s\n", event.Repo)
		}
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bars == nil {
		c.bars = mpb.New(mpb.WithOutput(c.out), mpb.WithWidth(30))
		c.total = c.addBar("repos", decor.CountersNoUnit("%d / %d"))
		c.begun, c.downloads = map[string]bool{}, map[string]*mpb.Bar{}
	}
	c.begun[event.Repo] = true
	c.total.SetTotal(int64(len(c.begun)), false)
	if event.Stage == invocation.Finished || event.Stage == invocation.Failed {
		c.total.Increment()
	}

	bar, downloading := c.downloads[event.Repo], event.Stage == invocation.Downloading && (event.Total <= 0 || event.Done < event.Total)
	if downloading && bar == nil && len(c.downloads) < mostBars {
		bar = c.addBar("@@"+event.Repo, decor.CountersKibiByte("% .1f / % .1f"))
		c.downloads[event.Repo] = bar
	}
	if bar != nil && downloading {
		bar.SetTotal(max(event.Total, event.Done), false)
		bar.SetCurrent(event.Done)
	} else if bar != nil {
		bar.Abort(true)
		delete(c.downloads, event.Repo)
	}
}

func (c *console) addBar(name string, counters decor.Decorator) *mpb.Bar {
	return c.bars.AddBar(0, mpb.PrependDecorators(decor.Name(name+" ", decor.WCSyncWidthR)), mpb.AppendDecorators(counters))
}

// stopProgress takes the bars away. Call it before printing a result.
func (c *console) stopProgress() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bars == nil {
		return
	}
	for _, bar := range c.downloads {
		bar.Abort(true)
	}
	c.total.Abort(true)
	c.bars.Wait()
	c.bars = nil
}
