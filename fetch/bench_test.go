package fetch

import (
	"fmt"
	"net/http"
	"testing"
)

func BenchmarkRegistryFile(b *testing.B) {
	server := serve(b, func(n int, w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "module ", n) })
	client := newClient(b, Options{})
	for i := 0; b.Loop(); i++ {
		_, err := client.Bytes(b.Context(), unchecked(fmt.Sprint(server.URL, "/", i)))
		check(b, err)
	}
}

func BenchmarkArchive(b *testing.B) {
	content := []byte(noise(32 << 20))
	server := serve(b, func(_ int, w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) })
	client := newClient(b, Options{})
	b.SetBytes(int64(len(content)))
	for b.Loop() {
		_, err := client.Fetch(b.Context(), unchecked(server.URL))
		check(b, err)
	}
}
