package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// fakeBucket keeps the times of objects, by a clock that is years behind.
func fakeBucket(t *testing.T, ages map[string]time.Duration) (_ Store, keys func() map[string]time.Duration) {
	var mu sync.Mutex
	now := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		switch key := strings.TrimPrefix(r.URL.Path, "/deps/"); r.Method {
		case http.MethodPut:
			ages[key] = 0
		case http.MethodDelete:
			delete(ages, key)
			w.WriteHeader(http.StatusNoContent)
		default:
			fmt.Fprint(w, "<ListBucketResult>")
			for key, age := range ages {
				fmt.Fprintf(w, "<Contents><Key>%s</Key><LastModified>%s</LastModified></Contents>", key, now.Add(-age).Format(time.RFC3339))
			}
			fmt.Fprint(w, "</ListBucketResult>")
		}
	}))
	t.Cleanup(server.Close)
	s, err := New("s3://deps", BucketOptions{Endpoint: server.URL, Env: []string{"AWS_REGION=here"}})
	if err != nil {
		t.Fatal(err)
	}
	return s, func() map[string]time.Duration {
		mu.Lock()
		defer mu.Unlock()
		return maps.Clone(ages)
	}
}

// impatient ends a Claim that has had to give way.
type impatient struct {
	Store
	tried bool
}

var errWaits = errors.New("it waits")

func (s *impatient) Mark(ctx context.Context, role Role) (*Marker, error) {
	if s.tried {
		return nil, errWaits
	}
	s.tried = true
	return s.Store.Mark(ctx, role)
}

func TestOnlyThoseThatAddShareAStore(t *testing.T) {
	// Each store starts with the marker of a run that was killed.
	dir := t.TempDir()
	dead := workFolder + "/prune-DEAD.lock"
	folder, err := NewFolder(dir)
	if err = errors.Join(err, os.MkdirAll(filepath.Join(dir, workFolder), 0o777), os.WriteFile(filepath.Join(dir, dead), nil, 0o666)); err != nil {
		t.Fatal(err)
	}
	bucket, keys := fakeBucket(t, map[string]time.Duration{dead: leaseTime + time.Second})
	for _, s := range []Store{folder, bucket} {
		for _, roles := range [][2]Role{{Adding, Adding}, {Adding, Pruning}, {Pruning, Adding}, {Pruning, Pruning}} {
			first, err := Claim(t.Context(), &impatient{Store: s}, roles[0], nil)
			if err != nil {
				t.Fatalf("%s, %s alone: %v", s, roles[0], err)
			}
			second, err := Claim(t.Context(), &impatient{Store: s}, roles[1], nil)
			if err == nil {
				second.Remove()
			}
			if shared := roles == [2]Role{Adding, Adding}; shared && err != nil || !shared && !errors.Is(err, errWaits) {
				t.Errorf("%s, %s: %v", s, roles, err)
			}
			first.Remove()
		}
	}
	if left, _ := folder.List(t.Context(), ""); len(left)+len(keys()) > 0 {
		t.Errorf("left behind: %v and %v", left, keys())
	}
}

func TestALeaseThatLapsedStaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		l := &lease{renewed: wallClock(), write: func(context.Context) error {
			if since := time.Since(start); since > time.Hour && since < time.Hour+leaseTime {
				return errors.New("no network")
			}
			return nil
		}}
		defer l.keep(t.Context())()
		if time.Sleep(time.Hour); l.lapsed() != nil {
			t.Error("it lapsed although it was renewed")
		}
		if time.Sleep(time.Hour); l.lapsed() == nil {
			t.Error("it outlived an outage in which others took it for dead")
		}
	})
}
