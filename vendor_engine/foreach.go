package vendor_engine

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"
)

// atOnce bounds the repos or files in hand. Most of them wait on the network.
const atOnce = 32

// forEach calls do for all items, concurrently. It stops at the first error,
// unless keepGoing has it return them all.
func forEach[T any](ctx context.Context, items []T, keepGoing bool, do func(context.Context, T) error) error {
	errs := make([]error, len(items))
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for i, item := range items {
		group.Go(func() error {
			if err := groupCtx.Err(); err != nil {
				return err // not the first, or else the caller's
			}
			if errs[i] = do(groupCtx, item); keepGoing {
				return nil
			}
			return errs[i]
		})
	}
	first := group.Wait()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case first != nil:
		return first
	}
	return errors.Join(errs...)
}
