// From a bottom-up level to a top-down one. The other way needs no kernel, since a push marks `visited`.

// Queue the level at `depth`: the bits of `visited` that `previous` lacks. A lane takes a word, because
// this level is sparse. The only writes are those of `enqueue`.
KERNEL(WIDE_BLOCK) bitmap_to_queue(SEARCH_PARAMETERS, const u32* previous, u64 depth) {
    const Search search{SEARCH_ARGUMENTS};
    u32 words = bitmap_words(size);
    for (u32 first = grid_warp() * WARP; first < words; first += grid_threads()) {
        u32 word = first + lane();
        u32 bits = word < words ? visited[word] & ~previous[word] : 0;
        for (; __ballot_sync(ALL_LANES, bits != 0); bits &= bits - 1)
            search.enqueue(bits != 0, word * WARP + lowest_bit(bits), depth, counters + QUEUED);
    }
}
