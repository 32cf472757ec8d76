package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"vendorer/internal/fsutil/cafile"
	"vendorer/internal/process/environ"
)

// BucketOptions says how to reach an S3 server.
type BucketOptions struct {
	// Endpoint wins over AWS_ENDPOINT_URL_S3 and AWS_ENDPOINT_URL.
	Endpoint string
	// Env holds the keys. They are looked for nowhere else: not in a file,
	// and not at a cloud's metadata address.
	Env []string
	// CAFiles are trusted besides the system's authorities and AWS_CA_BUNDLE.
	CAFiles []string
}

// Bucket is a store on an S3 server. It has no lock, and relies only on the
// server's showing each finished write to every later read and listing.
type Bucket struct {
	client       *minio.Client
	name, prefix string
}

func newBucket(location string, o BucketOptions) (*Bucket, error) {
	name, prefix, _ := strings.Cut(location, "/")
	prefix = strings.Trim(prefix, "/")
	if s3utils.CheckValidBucketName(name) != nil || prefix != "" && (prefix == "." || !fs.ValidPath(prefix)) {
		return nil, errors.New("the bucket's location is not valid; write s3://BUCKET/PREFIX, and give the server with --s3_endpoint")
	}
	endpoint, err := url.Parse(cmp.Or(o.Endpoint, environ.Get(o.Env, "AWS_ENDPOINT_URL_S3"), environ.Get(o.Env, "AWS_ENDPOINT_URL"), "https://s3.amazonaws.com"))
	if err != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" || endpoint.Host == "" || endpoint.User != nil || strings.Trim(endpoint.Path, "/") != "" {
		return nil, errors.New("the S3 endpoint is not valid; write https://HOST[:PORT] in --s3_endpoint or AWS_ENDPOINT_URL")
	}
	id, secret := environ.Get(o.Env, "AWS_ACCESS_KEY_ID"), environ.Get(o.Env, "AWS_SECRET_ACCESS_KEY")
	if (id == "") != (secret == "") {
		return nil, errors.New("set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither for a public bucket")
	}
	transport, err := o.transport(endpoint.Scheme == "https")
	if err != nil {
		return nil, err
	}
	client, err := minio.New(endpoint.Host, &minio.Options{
		Creds:  credentials.NewStaticV4(id, secret, environ.Get(o.Env, "AWS_SESSION_TOKEN")),
		Secure: endpoint.Scheme == "https", Transport: transport, MaxRetries: 5,
		Region: cmp.Or(environ.Get(o.Env, "AWS_REGION"), environ.Get(o.Env, "AWS_DEFAULT_REGION")),
	})
	if err != nil {
		return nil, fmt.Errorf("the S3 endpoint %s: %w", endpoint, err)
	}
	return &Bucket{client, name, prefix}, nil
}

func (o BucketOptions) transport(secure bool) (*http.Transport, error) {
	transport, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	transport.MaxIdleConnsPerHost = transport.MaxIdleConns // a server makes a request for each of its clients
	if secure {
		files := slices.DeleteFunc(append([]string{environ.Get(o.Env, "AWS_CA_BUNDLE")}, o.CAFiles...), func(file string) bool { return file == "" })
		transport.TLSClientConfig.RootCAs, err = cafile.Roots(files)
	}
	return transport, err
}

func (b *Bucket) String() string { return "s3://" + path.Join(b.name, b.prefix) }

// URL returns where the server gives the files to plain HTTP clients, if the
// bucket's policy lets it.
func (b *Bucket) URL() string {
	endpoint := *b.client.EndpointURL()
	if s3utils.IsAmazonEndpoint(endpoint) && !strings.Contains(b.name, ".") {
		endpoint.Host = b.name + "." + endpoint.Host
		return strings.TrimSuffix(endpoint.String()+"/"+s3utils.EncodePath(b.prefix), "/")
	}
	return endpoint.String() + "/" + s3utils.EncodePath(path.Join(b.name, b.prefix))
}

// explain adds the file and the likely fix to an error of the server.
func (b *Bucket) explain(key string, err error) error {
	if err == nil {
		return nil
	}
	where := strings.TrimSuffix(b.String()+"/"+key, "/")
	switch response := minio.ToErrorResponse(err); {
	case response.Code == minio.NoSuchKey:
		return &fs.PathError{Op: "open", Path: where, Err: fs.ErrNotExist}
	case response.Code == minio.NoSuchBucket:
		return fmt.Errorf("%s has no bucket %s; make it first", b.client.EndpointURL(), b.name)
	case response.StatusCode == http.StatusForbidden:
		return fmt.Errorf("%s: %w (check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and that the key may list the bucket)", where, err)
	}
	return fmt.Errorf("%s: %w", where, err)
}

// Open implements Store.
func (b *Bucket) Open(ctx context.Context, key string) (*Object, error) {
	get := func(options minio.GetObjectOptions) (io.ReadCloser, minio.ObjectInfo, error) {
		body, info, _, err := minio.Core{Client: b.client}.GetObject(ctx, b.name, path.Join(b.prefix, key), options)
		return body, info, b.explain(key, err)
	}
	body, info, err := get(minio.GetObjectOptions{})
	if err != nil {
		return nil, err
	}
	from := func(offset int64) (io.ReadCloser, error) {
		var options minio.GetObjectOptions
		options.Set("Range", "bytes="+strconv.FormatInt(offset, 10)+"-")
		body, now, err := get(options)
		if err == nil && now.ETag != info.ETag {
			return nil, errors.Join(fmt.Errorf("%s/%s was replaced while it was read", b, key), body.Close())
		}
		return body, err
	}
	opened := time.Now()
	return &Object{
		Content: &seeker{body: body, size: info.Size, from: from},
		Size:    info.Size, ModTime: info.LastModified, Tag: `"` + info.ETag + `"`,
		Current: func() bool { return time.Since(opened) < time.Second },
		Reopen:  func() io.ReadSeekCloser { return nil },
	}, nil
}

// seeker reads an object from the request that opened it, and makes another
// only when it must read from somewhere else.
type seeker struct {
	body             io.ReadCloser
	size, at, wanted int64
	from             func(offset int64) (io.ReadCloser, error)
}

func (s *seeker) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekCurrent:
		offset += s.wanted
	case io.SeekEnd:
		offset += s.size
	}
	if offset < 0 {
		return 0, fs.ErrInvalid
	}
	s.wanted = offset
	return offset, nil
}

func (s *seeker) Read(p []byte) (int, error) {
	if s.wanted >= s.size {
		return 0, io.EOF
	}
	if s.wanted != s.at {
		body, err := s.from(s.wanted)
		if err != nil {
			return 0, err
		}
		_ = s.body.Close() // nothing more is wanted of it
		s.body, s.at = body, s.wanted
	}
	n, err := s.body.Read(p)
	s.at += int64(n)
	s.wanted = s.at
	return n, err
}

func (s *seeker) Close() error { return s.body.Close() }

// List implements Store.
func (b *Bucket) List(ctx context.Context, folder string) (map[string]int64, error) {
	objects, err := b.objects(ctx, folder)
	sizes := map[string]int64{}
	for key, object := range objects {
		sizes[key] = object.size
	}
	return sizes, err
}

type listed struct {
	size     int64
	modified time.Time
}

func (b *Bucket) objects(ctx context.Context, folder string) (map[string]listed, error) {
	top := strings.TrimPrefix(b.prefix+"/", "/")
	prefix := top + strings.TrimPrefix(folder+"/", "/")
	objects := map[string]listed{}
	for object := range b.client.ListObjectsIter(ctx, b.name, minio.ListObjectsOptions{Prefix: prefix, Recursive: true}) {
		if object.Err != nil {
			return nil, b.explain(folder, object.Err)
		}
		if !strings.HasSuffix(object.Key, "/") { // consoles make such keys to stand for folders
			objects[strings.TrimPrefix(object.Key, top)] = listed{object.Size, object.LastModified}
		}
	}
	return objects, ctx.Err()
}

func putOptions(key string) minio.PutObjectOptions {
	// Over plain HTTP, a signed body goes in chunks. Some servers then give that
	// encoding back as the object's, which git refuses, so MD5 guards it instead.
	options := minio.PutObjectOptions{ContentType: "application/octet-stream", DisableContentSha256: true, SendContentMd5: true}
	isPage := strings.HasPrefix(key, Private+"/") && path.Ext(key) == ".html" && !strings.HasPrefix(key, Private+"/aside/")
	if isPage { // pip reads no other type
		options.ContentType = "text/html; charset=utf-8"
	}
	if isPage || strings.HasSuffix(key, "/@v/list") || path.Base(key) == "metadata.json" || strings.HasSuffix(key, "/info/refs") || strings.HasSuffix(key, "/info/packs") {
		options.CacheControl = "no-cache" // these change as the mirror grows, so a CDN must ask again
	}
	return options
}

// Put implements Store.
func (b *Bucket) Put(ctx context.Context, key, staged string) error {
	if _, err := b.client.FPutObject(ctx, b.name, path.Join(b.prefix, key), staged, putOptions(key)); err != nil {
		return b.explain(key, err)
	}
	return os.Remove(staged)
}

// Remove implements Store.
func (b *Bucket) Remove(ctx context.Context, key string) error {
	err := b.explain(key, b.client.RemoveObject(ctx, b.name, path.Join(b.prefix, key), minio.RemoveObjectOptions{}))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// Lock implements Store, and locks nothing.
func (*Bucket) Lock(context.Context) (func(), error) { return func() {}, nil }

// Scratch implements Store.
func (*Bucket) Scratch() (*Scratch, error) {
	return newScratch(filepath.Join(os.TempDir(), "vendorer-mirror-"+strconv.Itoa(os.Getuid())), "")
}
