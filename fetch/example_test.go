package fetch_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"vendorer/fetch"
)

// This downloads a file into the cache. The first URL fails, so the second is tried.
func Example() {
	mux := http.NewServeMux()
	mux.HandleFunc("/greeting.txt", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello") })
	server := httptest.NewServer(mux)
	defer server.Close()
	cache, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(cache)

	client, err := fetch.New(fetch.Options{CacheDir: cache})
	if err != nil {
		log.Panic(err)
	}
	defer client.Close()
	blob, err := client.Fetch(context.Background(), fetch.Request{
		URLs:      []string{server.URL + "/missing.txt", server.URL + "/greeting.txt"},
		Integrity: fetch.SHA256([]byte("hello")),
	})
	if err != nil {
		log.Panic(err)
	}
	data, _ := os.ReadFile(blob.Path)
	fmt.Println(string(data), blob.Integrity)
	// Output: hello sha256-LPJNul+wow4m6DsqxbninhsWHlwfp0JecwQzYpOLmCQ=
}
