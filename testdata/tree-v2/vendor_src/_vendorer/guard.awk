# Written by vendorer. Do not edit: `vendorer sync` writes it again.
#
# Compares the workspace with inputs.txt, and prints what differs, then =run= and the user's
# own status command.
# It is POSIX awk. Parameters after the wide gap are local variables.

BEGIN {
	for (i = 1; i < 256; i++) BYTE[sprintf("%c", i)] = i
	read_inputs(ENVIRON["GUARD_INPUTS"])
	read_rc_files()
	check_release()
	find_folders()
	check_paths()
	check_settings()
	check_lockfile()
	check_processor()
	if (ENVIRON["GUARD_SECTION"] != "") find_own_command(ENVIRON["GUARD_SECTION"])
	printf "%s=run=%s\n", REASONS, OWN
}

function stale(reason) {
	if (reason in SAID) return
	SAID[reason]
	if (++FAULTS <= 10) REASONS = REASONS "  " reason "\n"
}

# Each line is a keyword, a word, and a text that may have blanks.
function read_inputs(file,    line, f, text, lines) {
	while ((getline line < file) > 0) {
		sub(/\r$/, "", line)
		if (line ~ /^(#|$)/) continue
		lines++
		split(line, f, " ")
		text = substr(line, length(f[1]) + length(f[2]) + 3)
		if (f[1] == "statement") STATEMENT[PATHS, ++STATEMENTS[PATHS]] = f[2] ""
		else if (f[1] ~ /^(is|content|patch|listing|code|module)$/) { KIND[++PATHS] = f[1]; WANT[PATHS] = f[2] ""; PATH[PATHS] = text }
		else if (f[1] == "flag") TAKES[text] = f[2]
		else if (f[1] == "name") NAMED[text]
		else if (f[1] == "setting") { SETTING[++SETTINGS] = f[2] ""; SETTING_FILE[SETTINGS] = text; SHARED[text] }
		else if (f[1] == "release") { RELEASE = f[2] ""; RELEASE_TEXT = text }
		else if (f[1] == "locked") LOCKED[text] = f[2] ""
		else if (f[1] == "processors") PROCESSORS[text] = f[2]
		else if (f[1] == "outdated") stale("@@" f[2] " is out of date, as the last sync could not replace it")
		else stale(file " is damaged, or has a merge conflict")
	}
	close(file)
	if (!lines) stale(file " is missing")
}

# ---- Digests

function hash(text,    h, i, j, n, piece) {
	h = 1
	for (i = 1; i <= length(text); i += 128) { # substr is slow on a long text in some awks
		n = length(piece = substr(text, i, 128))
		for (j = 1; j <= n; j++) h = (h * 257 + BYTE[substr(piece, j, 1)]) % 17592186044399
	}
	return sprintf("%.0f", h)
}

# A digest with a colon is that of cksum, which is faster for a long text. Not every awk
# tells how a command ended, so the command prints the reason itself.
function check_digest(pieces, n, want, reason,    i, text, command) {
	if (sub(/:/, " ", want)) {
		command = "set -- $(cksum); [ \"$1 $2\" = " quoted(want) " ] || printf '  %s\\n' " quoted(reason)
		printf "" | command
		for (i = 1; i <= n; i++) printf "%s", pieces[i] | command
		close(command)
		return
	}
	for (i = 1; i <= n; i++) text = text pieces[i]
	if (hash(text) != want) stale(reason)
}

function sort(list, first, last,    i, j, item) {
	for (i = first + 1; i <= last; i++) {
		item = list[i] ""
		for (j = i; j > first && (list[j - 1] "") > item; j--) list[j] = list[j - 1]
		list[j] = item
	}
}

# ---- The shell

function quoted(text,    part, n, i) {
	n = split(text, part, "'")
	text = part[1]
	for (i = 2; i <= n; i++) text = text "'\\''" part[i]
	return "'" text "'"
}

function local_path(path) { return path ~ /^\// ? path : "./" path }

function output(command,    line) {
	command | getline line
	close(command)
	return line
}

# Runs a command on the paths whose kind matches, and gives each the next line of output.
function for_paths(kinds, before, after, result,    i, first, words, command) {
	for (first = i = 1; i <= PATHS; i++) {
		if (KIND[i] ~ kinds) words = words " " quoted(local_path(PATH[i]))
		if (words == "" || i < PATHS && length(words) < 30000) continue
		command = before words after
		for (; first <= i; first++) if (KIND[first] ~ kinds) command | getline result[first]
		close(command)
		words = ""
	}
}

# ---- Files

# A path //DIGEST/FILE starts at a folder that a module file or a flag names absolutely.
function find_folders(    i, j, k, part, n, folders, digest) {
	for (i = 1; i <= PATHS; i++) if (PATH[i] ~ /^\/\//) n++
	if (!n) return
	for (i = 1; i <= OPTIONS; i++) note_folder(VALUE[i], folders)
	for (i = 1; i <= PATHS; i++) {
		if (KIND[i] != "module" || PATH[i] ~ /^\//) continue
		scan(PATH[i], 1)
		for (j = 1; j <= PIECES; j++) {
			n = split(PIECE[j], part, /\002/)
			for (k = 2; k <= n; k += 2) note_folder(part[k], folders)
		}
	}
	for (i = 1; i <= PATHS; i++) {
		if (!match(PATH[i], /^\/\/[0-9]+/)) continue
		digest = substr(PATH[i], 3, RLENGTH - 2)
		if (digest in folders) PATH[i] = folders[digest] substr(PATH[i], RLENGTH + 1)
		else { stale("MODULE.bazel or .bazelrc no longer names a folder outside the workspace"); KIND[i] = "" }
	}
}

function note_folder(text, folders) {
	sub(/^([A-Za-z0-9_.@+~-]*=|file:(\/\/)?)/, "", text)
	sub(/\/+$/, "", text)
	if (text ~ /^\/[^\/]/) folders[hash(text)] = text
}

function check_paths(    i, is, sums, names, want) {
	for_paths(".", "for f in", "; do if [ -f \"$f\" ]; then echo file; elif [ -d \"$f\" ]; then echo folder; else echo absent; fi; done", is)
	for (i = 1; i <= PATHS; i++) {
		want = KIND[i] == "is" ? WANT[i] : KIND[i] == "listing" ? "folder" : "file"
		if (KIND[i] == "" || is[i] == want) continue
		stale(PATH[i] (is[i] == "absent" ? " is gone" : want == "absent" ? " is new" : " changed"))
		KIND[i] = ""
	}
	for_paths("content|patch", "exec cksum", " 2>/dev/null", sums)
	for_paths("listing", "for d in", "; do for f in \"$d\"/.* \"$d\"/*; do if [ -e \"$f\" ] || [ -h \"$f\" ]; then printf %s/ \"${f##*/}\"; fi; done; echo; done", names)
	for (i = 1; i <= PATHS; i++) {
		if (KIND[i] == "content" && !same_content(PATH[i], sums[i], WANT[i]) || KIND[i] == "module" && !same_module(i)) stale(PATH[i] " changed")
		else if (KIND[i] == "patch" && !same_content(PATH[i], sums[i], WANT[i])) check_patch(PATH[i], WANT[i])
		else if (KIND[i] == "listing") check_names(PATH[i], names[i], WANT[i])
		else if (KIND[i] == "code") check_code(PATH[i], WANT[i])
	}
}

# The digest is of the file less its carriage returns, which git may add.
function same_content(path, sum, want,    f) {
	split(sum, f, " ")
	if (f[1] ":" f[2] == want) return 1
	split(output("tr -d '\\r' <" quoted(local_path(path)) " | cksum"), f, " ")
	return f[1] ":" f[2] == want
}

# A patch may also have gained a byte-order mark, or lost its last line break.
function check_patch(path, want,    line, lines, n) {
	while ((getline line < local_path(path)) > 0) {
		if (!n) sub(/^\357\273\277/, "", line)
		gsub(/\r/, "", line)
		lines[++n] = line "\n"
	}
	close(local_path(path))
	check_digest(lines, n, want, path " changed")
}

function check_names(path, line, want,    all, kept, n, i, count) {
	n = split(line, all, "/")
	for (i = 1; i < n; i++) if (all[i] !~ /^(\.\.?|\.git|\.DS_Store|MODULE\.bazel\.lock|bazel-.*|.*\.bazelrc)$/) kept[++count] = all[i]
	sort(kept, 1, count)
	for (i = 1; i <= count; i++) kept[i] = kept[i] "/"
	check_digest(kept, count, want, path " changed")
}

function check_code(path, want) {
	scan(path, 0)
	check_digest(PIECE, PIECES, want, path " changed")
}

function same_module(entry,    i) {
	scan(PATH[entry], 1)
	if (PIECES != STATEMENTS[entry] + 0) return 0
	for (i = 1; i <= PIECES; i++) if (hash(unordered(PIECE[i])) != STATEMENT[entry, i]) return 0
	return 1
}

# ---- Starlark, less its comments and its layout

# Leaves the result in PIECE: one for each statement of a module file, and otherwise any number.
function scan(path, is_module,    line, begun, levels, indent, earlier) {
	path = local_path(path)
	PIECES = DEPTH = COMMA = levels = indent[0] = 0
	CLOSING = ""
	while ((getline line < path) > 0) {
		sub(/\r$/, "", line)
		if (!begun) {
			if (line ~ /^[ \t]*(#|$)/) continue
			match(line, /[^ \t]/)
			while (indent[levels] > RSTART - 1) levels--
			if (indent[levels] < RSTART - 1) indent[++levels] = RSTART - 1
			TEXT = levels ""; LAST = ""; IS_CODE = 0; begun = 1; earlier = PIECES
		}
		while (line != "" && (line != "\\" || CLOSING != "")) line = CLOSING != "" ? in_string(line) : in_code(line)
		if (CLOSING != "") TEXT = TEXT "\n"
		else if (DEPTH == 0 && line == "") {
			emit("")
			if (IS_CODE) PIECE[++PIECES] = TEXT (is_module ? "" : "\n"); else PIECES = earlier
			begun = 0
		}
		if (begun && !is_module && length(TEXT) > 500) { PIECE[++PIECES] = TEXT; TEXT = "" }
	}
	close(path)
	if (begun) PIECE[++PIECES] = TEXT (is_module ? "" : "\n")
}

function emit(token) {
	TEXT = COMMA ? TEXT (DEPTH == 1 && OUTERMOST[1] ? "\001" : ",") token : TEXT token
	LAST = token; COMMA = 0
}

function in_string(line,    taken) {
	if (!match(line, /[\\"']/)) { TEXT = TEXT line; return "" }
	TEXT = TEXT substr(line, 1, RSTART - 1)
	if (substr(line, RSTART, length(CLOSING)) == CLOSING) {
		line = substr(line, RSTART + length(CLOSING))
		TEXT = TEXT "\002"; CLOSING = ""
		return line
	}
	taken = substr(line, RSTART, substr(line, RSTART, 1) == "\\" ? 2 : 1)
	TEXT = TEXT (!RAW && taken ~ /^\\["']/ ? substr(taken, 2) : taken)
	return substr(line, RSTART + length(taken))
}

function in_code(line,    at, plain, c, tuple) {
	at = match(line, /[][(){},"'#\\]/) ? RSTART : length(line) + 1
	if (at > 1) {
		plain = substr(line, 1, at - 1)
		line = substr(line, at)
		if (plain ~ /[^ \t]/) {
			gsub(/[A-Za-z0-9_]+/, "&`", plain)
			gsub(/[ \t]+/, "", plain)
			emit(plain); IS_CODE = 1
		}
	}
	if (line == "" || line == "\\") return line
	c = substr(line, 1, 1)
	if (c == "\"" || c == "'") {
		CLOSING = substr(line, 1, 3) == c c c ? c c c : c
		RAW = LAST ~ /(^|[^A-Za-z0-9_])r`$/
		emit("\002")
		return substr(line, length(CLOSING) + 1)
	}
	if (c == "#") return ""
	if (c == ",") {
		if (COMMA) emit("")
		LAST = ""; COMMA = 1; COMMAS[DEPTH]++
	} else if (c == "(" || c == "[" || c == "{") {
		tuple = c == "(" && (LAST !~ /[])}`\002]$/ || LAST ~ /(^|[^A-Za-z0-9_])(return|in|if|elif|else|and|or|not|for)`$/)
		emit(c == "(" && DEPTH == 0 ? c "\001" : c)
		DEPTH++
		OUTERMOST[DEPTH] = c == "(" && DEPTH == 1; TUPLE[DEPTH] = tuple; COMMAS[DEPTH] = 0
	} else {
		if (DEPTH > 0 && c != "\\") {
			if (OUTERMOST[DEPTH]) c = "\001" c
			if (COMMA && TUPLE[DEPTH] && COMMAS[DEPTH] == 1) c = "," c
			DEPTH--; COMMA = 0
		}
		emit(c)
	}
	IS_CODE = 1
	return substr(line, 2)
}

# Sorts the arguments whose order means nothing.
function unordered(text,    part, n, i) {
	n = split(text, part, /\001/)
	if (n < 3 || gsub(/\(\001/, "&", text) != 1) return text
	for (i = 2; i < n; i++) {
		if (part[i] !~ /^[A-Za-z0-9_]+`=[^=]/ && (i == 2 || part[1] != "0use_repo`(")) part[i] = sprintf("%06d", i - 2) part[i]
	}
	sort(part, 2, n - 1)
	text = part[1]
	for (i = 2; i <= n; i++) text = text "\001" part[i]
	return text
}

# ---- The release of Bazel, as Bazelisk finds it

function trimmed(text) {
	gsub(/^[ \t\r]+|[ \t\r]+$/, "", text)
	return text
}

function bazelisk_version(file,    line, value) {
	while ((getline line < file) > 0) if (sub(/^[ \t]*USE_BAZEL_VERSION[ \t]*=/, "", line)) value = trimmed(line)
	close(file)
	return value
}

function version_file(file,    line, value) {
	while ((value == "" || value ~ /^(buildbuddy-io|aspect)\//) && (getline line < file) > 0) {
		sub(/#.*/, "", line)
		if (trimmed(line) != "") value = trimmed(line)
	}
	close(file)
	return value
}

function check_release(    text, from, personal, version) {
	if ((text = ENVIRON[from = "USE_BAZEL_VERSION"]) != "") personal = 1
	else if ((text = bazelisk_version(from = ".bazeliskrc")) != "") personal = 0
	else if ((text = bazelisk_version(from = ENVIRON["HOME"] "/.bazeliskrc")) != "") personal = 1
	else text = version_file(from = ".bazelversion")
	version = text
	sub(/.*\//, "", version)
	if (version ~ /^[0-9]+\.[0-9]+\.[0-9]+$/ ? version != RELEASE : !personal && (text "") != RELEASE_TEXT)
		stale(from (text == "" ? " names no release" : " names Bazel " text) ", and the tree was made for " RELEASE)
}

# ---- Rc files

function read_rc_files(    named, n, i) {
	TAKES["config"] = TAKES["workspace_status_command"] = "value"
	TAKES["enable_platform_specific_config"] = "none"
	read_rc("/etc/bazel.bazelrc", 0, "private")
	read_rc(".bazelrc", 0, "shared")
	read_rc(ENVIRON["HOME"] "/.bazelrc", 0, "private")
	n = split(ENVIRON["BAZELRC"], named, ",")
	for (i = 1; i <= n; i++) read_rc(named[i], 0, "private")
}

function read_rc(path, importer, sharing,    id, all, lines, line, joined, i) {
	if (path in READING) return
	while ((getline line < local_path(path)) > 0) {
		sub(/\r$/, "", line)
		if (sub(/\\$/, "", line)) joined = joined line; else { all[++lines] = joined line; joined = "" }
	}
	close(local_path(path))
	all[++lines] = joined
	if (all[1] ~ /^# Written by vendorer\./) return
	id = ++RCS
	RC[id] = path; IMPORTER[id] = importer; SHARING[id] = sharing
	READING[path]
	for (i = 1; i <= lines; i++) if (all[i] !~ /^[ \t]*(#|$)/) read_rc_line(all[i], id)
	delete READING[path]
}

function read_rc_line(line, id,    word, n, i, name, value, at, path) {
	n = rc_words(line, word)
	if (word[1] ~ /^(try-)?import/) {
		if (n == 3 && !version_matches(word[2])) return
		path = word[n]
		sub(/^%workspace%\/+/, "", path)
		while (sub(/^\.\/+/, "", path)) continue
		read_rc(path, id, word[1] == "import" || path in SHARED ? "shared" : "")
		return
	}
	for (i = 2; i <= n; i++) {
		if (word[i] !~ /^--/) continue
		at = index(word[i], "=")
		name = at ? substr(word[i], 3, at - 3) : substr(word[i], 3)
		value = at ? substr(word[i], at + 1) : ""
		if (name ~ /^no/ && (substr(name, 3) in TAKES)) { name = substr(name, 3); value = "false" }
		else if (!(name in TAKES)) continue
		else if (!at) value = TAKES[name] == "none" ? "true" : word[++i]
		OPTIONS++
		SECTION[OPTIONS] = word[1]; FLAG[OPTIONS] = name; VALUE[OPTIONS] = value; FROM[OPTIONS] = id
	}
}

function rc_words(line, word,    n, i, c, text, quote) {
	if (line !~ /["'\\#]/) return split(line, word, " ")
	for (i = 1; i <= length(line); i++) {
		c = substr(line, i, 1)
		if (c == "\\") text = text substr(line, ++i, 1)
		else if (quote != "") { if (c == quote) quote = ""; else text = text c }
		else if (c == "\"" || c == "'") quote = c
		else if (c == "#") break
		else if (c !~ /[ \t]/) text = text c
		else if (text != "") { word[++n] = text; text = "" }
	}
	if (text != "") word[++n] = text
	return n
}

function version_matches(condition,    operator, have, bound, n, i, order) {
	match(condition, /^[<>=!~]*/)
	operator = substr(condition, 1, RLENGTH)
	n = split(substr(condition, RLENGTH + 1), bound, ".")
	split(RELEASE, have, ".")
	for (i = 1; i <= n && !order; i++) order = have[i] - bound[i]
	if (operator == "~") return order >= 0 && have[1] == bound[1] && (n == 1 || have[2] == bound[2])
	if (operator == "!=") return order != 0
	return index(operator, order < 0 ? "<" : order > 0 ? ">" : "=")
}

function is_tracked(path,    folder) {
	folder = path = local_path(path)
	sub(/\/[^\/]*$/, "/", folder)
	path = substr(path, length(folder) + 1)
	return output("unset GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE; git --literal-pathspecs -C " quoted(folder) " ls-files -- " quoted(path) " 2>/dev/null") != ""
}

function looks_private(path,    line, found) {
	found = tolower(path) ~ /(^|[^a-z])(user|local|private|personal)([^a-z]|$)/
	while (!found && (getline line < ".gitignore") > 0) {
		line = trimmed(line)
		gsub(/^(\*\*)?\/|\/$/, "", line)
		if (line !~ /^[A-Za-z0-9_.*\/-]+$/) continue
		gsub(/\./, "[.]", line)
		gsub(/\*/, "[^/]*", line)
		found = path ~ ("(^|/)" line "($|/)")
	}
	close(".gitignore")
	return found
}

# An optional file is shared if git tracks it. Where git does not track .bazelrc either, its name decides.
function is_shared(id,    path) {
	if (IMPORTER[id] && !is_shared(IMPORTER[id])) return 0
	path = RC[id]
	if (SHARING[id] == "") SHARING[id] = path !~ /^\// && (is_tracked(path) || !is_tracked(".bazelrc") && !looks_private(path)) ? "shared" : "private"
	return SHARING[id] == "shared"
}

function config_of(section) { return index(section, ":") ? substr(section, index(section, ":") + 1) : "" }

# A flag counts if it shapes the tree, or applies a config that has one that counts.
function counts(i, configs,    name) {
	if (FLAG[i] == "config") return VALUE[i] in configs
	if (FLAG[i] == "enable_platform_specific_config") return ("linux" in configs) || ("macos" in configs) || ("windows" in configs)
	if (TAKES[FLAG[i]] != "named") return FLAG[i] != "workspace_status_command"
	name = VALUE[i]
	sub(/^[=@]+/, "", name)
	sub(/=.*/, "", name)
	return name in NAMED
}

function check_settings(    i, again, counted, configs, n, digest, file, now) {
	split("", configs)
	for (again = 1; again;) {
		again = 0
		for (i = 1; i <= OPTIONS; i++) {
			if ((i in counted) || !counts(i, configs) || !is_shared(FROM[i])) continue
			counted[i]; configs[config_of(SECTION[i])]; again = 1
		}
	}
	for (i = 1; i <= OPTIONS; i++) {
		if (!(i in counted)) continue
		digest[++n] = hash(SECTION[i] " " FLAG[i] "=" VALUE[i]); file[n] = RC[FROM[i]]
		now[digest[n]]
	}
	for (i = 1; i <= n || i <= SETTINGS; i++) {
		if (i <= n && i <= SETTINGS && digest[i] == SETTING[i]) continue
		stale((i > n || i <= SETTINGS && !(SETTING[i] in now) ? SETTING_FILE[i] : file[i]) " changed in a flag that shapes the tree")
		return
	}
}

function find_own_command(section,    command) {
	command = section
	sub(/:.*/, "", command)
	split("always common build " (command == "coverage" || command == "cquery" ? "test " : "") (command == "build" ? "" : command), COMMANDS, " ")
	apply("", 0)
	if (config_of(section) != "") apply(":" config_of(section), 0)
}

function apply(suffix, depth,    c, i) {
	for (c = 1; (c in COMMANDS) && depth < 20; c++) for (i = 1; i <= OPTIONS; i++) {
		if (SECTION[i] != COMMANDS[c] suffix) continue
		if (FLAG[i] == "workspace_status_command") OWN = VALUE[i]
		else if (FLAG[i] == "config") apply(":" VALUE[i], depth + 1)
		else if (FLAG[i] == "enable_platform_specific_config" && is_platform_switch(i)) apply(":" system_name(), depth + 1)
	}
}

# Only the last use of the flag counts, and it matters only if some config has a status command.
function is_platform_switch(at,    i, matters) {
	for (i = 1; i <= OPTIONS; i++) {
		if (i > at && FLAG[i] == FLAG[at] && SECTION[i] == SECTION[at]) return 0
		if (FLAG[i] == "workspace_status_command" && config_of(SECTION[i]) != "") matters = 1
	}
	return matters && tolower(VALUE[at]) ~ /^(true|t|yes|y|1)$/
}

# ---- The lockfile and the machine

# A part is "facts ID", or "moduleExtensions ID" for the repos in an extension's entry.
function check_lockfile(    part, line, f, top, at, inside, piece, n) {
	for (part in LOCKED) {
		n = inside = 0
		at = ""
		while ((getline line < "MODULE.bazel.lock") > 0) {
			if (line ~ /^(  |    )"/) {
				split(line, f, "\"")
				if (f[1] == "  ") { top = f[2]; at = "" } else at = top " " f[2]
				inside = top == "facts"
			} else if (line ~ /^(  |    )?[]}]/) at = ""
			else if (at != part) continue
			else if (top != "facts" && line ~ /^        "/) inside = line ~ /"generatedRepoSpecs"/
			else if (inside && (top == "facts" || line ~ /^          /)) {
				gsub(/[ ,\r]+/, "", line)
				piece[++n] = line
			}
		}
		close("MODULE.bazel.lock")
		check_digest(piece, n, LOCKED[part], "MODULE.bazel.lock changed in " part)
	}
}

function system_name() {
	if (!(1 in MACHINE)) split(tolower(output("uname -sm")), MACHINE, " ")
	return MACHINE[1] == "darwin" ? "macos" : MACHINE[1]
}

function check_processor(    repo, os, cpu) {
	for (repo in PROCESSORS) {
		os = system_name()
		cpu = MACHINE[2] == "x86_64" ? "amd64" : MACHINE[2] == "aarch64" ? "arm64" : MACHINE[2]
		if (index("," PROCESSORS[repo], "," os "/") && !index("," PROCESSORS[repo] ",", "," os "/" cpu ","))
			stale("@@" repo " suits only " PROCESSORS[repo] "; for this machine, run vendorer sync --platform=host")
	}
}
