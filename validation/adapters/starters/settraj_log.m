classdef settraj_log < handle
% Logs what a multi-target filter holds at each step, for `settraj audit`. For MATLAB and Octave.
%
%   logger = settraj_log('run.log.json', 'filter', 'phd', 'F', F, 'Q', Q, 'p_survival', pS, ...
%       'H', H, 'R', R, 'p_detection', pD, 'clutter_density', kappa, ...
%       'birth_kind', 'poisson', 'births', {wb, mb, Pb}, 'prune', 1e-5);
%   logger.predicted('mixture', {w, m, P});   % at each step, after prediction and birth
%   logger.updated('mixture', {w, m, P});     % before pruning and merging
%   logger.step(Z, 'mixture', {w, m, P});     % at its end
%
% Means and measurements are columns. Indices and labels count from 1, and 0 is no track. With
% 'trajectories', 'alive' or 'all', a mixture is {w, start, m, P}, where m and P are cell arrays.
% Particles are {w, x}.
% The page "Logs" of settraj's manual lists all that the calls take.

properties (Access = private)
    file
    model
    layout
    written = struct();
    overrides = struct();
    entry = {};
    steps = 0;
    skips_prediction = false;
    has_particles = false;
    has_own_sensor = false;
end

methods
    function self = settraj_log(file, varargin)
        names = {'filter', 'gate', 'prune', 'prune_existence', 'prune_hypotheses', 'cap', ...
                 'merge', 'truncation', 'association_error', 'clamp', 'recycle', ...
                 'largest_count', 'clutter_everywhere', 'skip', 'trajectories', 'window', ...
                 'new_track', 'linearise', 'sigma_points'};
        keys = named(varargin, [names, model_keys(), {'initial', 'keep', 'state_size'}]);
        self.file = char(file);
        if isempty(regexp(self.file, '^([\\/~]|[A-Za-z]:)', 'once'))
            self.file = fullfile(pwd(), self.file);
        end
        self.model = model_in(keys);
        self.layout = layout_in(keys);
        settings = {};
        for name = names(isfield(keys, names))
            settings{end + 1} = pair(name{1}, setting(keys.(name{1})));
        end
        self.skips_prediction = any(strfind(setting(field(keys, {'skip'}, '')), 'prediction'));
        head = {pair('format', '"settraj.density/1"'), pair('settings', object(settings))};
        if isfield(keys, 'initial')
            initial = density(named(keys.initial, density_keys()), self.layout);
            head{end + 1} = pair('initial', object(initial));
        end
        append_to(self.file, 'w', ['{', strjoin(head, ','), ',"steps":[']);
    end

    function predicted(self, varargin)
        % Record the density after prediction and birth.
        self.entry = {pair('predicted', object(self.take(varargin)))};
    end

    function updated(self, varargin)
        % Record the density after the update, before any pruning, merging or capping.
        parts = self.take(varargin);
        self.entry{end + 1} = pair('updated', object(parts));
    end

    function step(self, varargin)
        % Record the scan and the density that goes into the next step, and write the entry.
        has_scan = mod(numel(varargin), 2);
        final = self.take(varargin(1 + has_scan:end));
        parts = [self.entry, final];
        own = self.overrides;
        self.entry = {};
        self.overrides = struct();
        if isfield(own, 'births')
            parts = [{pair('births', own.births)}, parts];
            own = rmfield(own, 'births');
        end
        keys = self.model;
        clutter = {'clutter_density', 'clutter_intensity', 'clutter_volume', 'clutter_low', ...
                   'clutter_high'};
        is_own = isfield(own, clutter); % these replace the run's clutter, but for a box's corners
        is_replaced = any(is_own) & [true, true, true, repmat(any(is_own(1:3)), 1, 2)];
        keys = joined(rmfield(keys, clutter(is_replaced & isfield(keys, clutter))), own);
        if any(is_own) && ~any(is_own(1:2)) && ~isfield(joined(self.written, keys), 'clutter_rate')
            error('%s needs clutter_rate', clutter{find(is_own, 1)});
        end
        if ~isempty(fieldnames(keys))
            if ~has_scan
                error('step needs the scan, which is [] if it has no measurements');
            end
            parts = [{pair('model', self.changes(keys, varargin{1}))}, parts];
        end
        append_to(self.file, 'r+', [repmat(',', 1, self.steps > 0), char(10), object(parts)]);
        self.steps = self.steps + 1;
    end
end

methods (Access = private)
    function parts = take(self, list)
        % The density in a call's keys. Those of the model are kept for this step.
        keys = named(list, [density_keys(), model_keys()]);
        self.overrides = joined(self.overrides, model_in(keys));
        parts = density(keys, self.layout);
        has = @(text) ~all(cellfun('isempty', strfind(parts, text)));
        self.has_particles = self.has_particles || has('],"weight":[');
        self.has_own_sensor = self.has_own_sensor || has('"predicted_measurement"');
    end

    function text = changes(self, keys, scan)
        % An entry's model: the scan, and each key that differs from the step before.
        known = joined(self.written, keys);
        needed = {'F', 'Q', 'p_survival', 'birth_kind', 'H', 'R', 'p_detection'};
        if self.skips_prediction || self.has_particles
            needed = {};
        elseif self.has_own_sensor
            needed = needed(1:4);
        end
        if ~isempty(needed) && ~all(isfield(known, needed))
            error('the log''s model needs %s', strjoin(needed(~isfield(known, needed)), ', '));
        end
        if iscell(scan)
            scan = side_by_side(scan);
        end
        m = max([size(scan, 1), numel(field(keys, {'clutter_low'}, 1))]);
        if isfield(known, 'R')
            m = size(known.R, 1);
        end
        if ~isempty(scan) && size(scan, 1) ~= m && ~(isvector(scan) && any(m == [1, numel(scan)]))
            error('the scan is %d by %d, but needs a column of %d for each measurement', ...
                  size(scan, 1), size(scan, 2), m);
        end
        scan = reshape(numbers(scan), m, []);
        count = size(scan, 2);
        parts = {pair('scan', matrix(scan'))};
        if isfield(keys, 'clutter_volume')
            if isfield(known, 'clutter_rate') && ~isfield(keys, 'clutter_density')
                keys.clutter_density = known.clutter_rate / keys.clutter_volume;
                known.clutter_density = keys.clutter_density;
            end
            keys = rmfield(keys, 'clutter_volume');
        end
        if isfield(keys, 'clutter_intensity')
            if ~any(numel(keys.clutter_intensity) == [1, count])
                error('clutter_intensity needs one number for each measurement');
            end
            each = keys.clutter_intensity(:) .* ones(count, 1);
            parts{2} = pair('clutter_intensity', vector(each));
        elseif all(isfield(keys, {'clutter_low', 'clutter_high'})) && isfield(known, 'clutter_rate')
            low = keys.clutter_low(:);
            high = keys.clutter_high(:);
            keys.clutter_density = known.clutter_rate / prod((high - low) .* ones(m, 1));
            is_inside = all(scan >= low & scan <= high, 1);
            parts{2} = pair('clutter_intensity', vector(keys.clutter_density * is_inside));
        elseif ~isfield(known, 'clutter_density')
            error(['the log''s model needs clutter_density; or clutter_rate, clutter_low and ', ...
                   'clutter_high; or clutter_rate and clutter_volume; ', ...
                   'or clutter_intensity at each step']);
        end
        for name = setdiff(fieldnames(keys)', {'clutter_intensity', 'clutter_low', 'clutter_high'})
            key = name{1};
            value = keys.(key);
            if isfield(self.written, key) && isequal(self.written.(key), value)
                continue
            end
            self.written.(key) = value;
            if any(strcmp(key, {'F', 'Q', 'H', 'R'}))
                value = matrix(value);
            elseif ~ischar(value)
                value = number(value);
            end
            parts{end + 1} = pair(key, value);
        end
        text = object(parts);
    end
end
end

function names = model_keys()
names = {'F', 'Q', 'p_survival', 'birth_kind', 'births', 'birth_subsets', 'H', 'R', ...
         'p_detection', 'clutter_density', 'clutter_intensity', 'clutter_rate', 'clutter_low', ...
         'clutter_high', 'clutter_volume', 'angles'};
end

function names = density_keys()
names = {'mixture', 'cardinality', 'bernoullis', 'hypotheses', 'tracks', 'local_hypotheses', ...
         'log_weights'};
end

function append_to(name, mode, text)
% Writes text where the list of steps ends, and closes the list again.
ending = sprintf('\n]}\n');
[file, problem] = fopen(name, mode);
if file < 0
    error('cannot write %s: %s', name, problem);
end
if strcmp(mode, 'r+')
    fseek(file, -numel(ending), 'eof');
end
fwrite(file, [strrep(text, 'Inf', 'Infinity'), ending]);
fclose(file);
end

function keys = named(list, known)
% A struct of a list of names and values.
if mod(numel(list), 2)
    error('expected names and values, in pairs');
end
keys = struct();
for i = 1:2:numel(list)
    if ~(ischar(list{i}) || isstring(list{i}))
        error('expected names and values, in pairs');
    elseif ~any(strcmp(list{i}, known))
        error('unknown key %s; this call takes %s', char(list{i}), strjoin(known, ', '));
    end
    keys.(char(list{i})) = list{i + 1};
end
end

function keys = joined(keys, others)
for name = fieldnames(others)'
    keys.(name{1}) = others.(name{1});
end
end

function model = model_in(keys)
% Those keys that belong to the model, as numbers or as JSON.
model = struct();
names = model_keys();
for name = names(isfield(keys, names))
    value = keys.(name{1});
    switch name{1}
        case 'births'
            value = mixture(value, []);
        case 'angles'
            value = vector(value);
        case 'birth_kind'
            value = setting(value);
        case 'birth_subsets'
            subset = @(s) object({pair('components', vector(s.components)), ...
                                  pair('weight', number(s.weight))});
            value = list_of(cellfun(subset, items_of(value), 'UniformOutput', false));
        otherwise
            value = numbers(value);
    end
    model.(name{1}) = value;
end
end

function layout = layout_in(keys)
% For trajectories, the size n of a state, if it is known, and how many states to keep. Else [].
layout = [];
kind = field(keys, {'trajectories'}, []);
keep = field(keys, {'keep'}, []);
window = field(keys, {'window'}, []);
if isempty(kind)
    if ~isempty([keep, window])
        error('keep and window need trajectories, which is alive or all');
    end
    return
elseif ~any(strcmp(kind, {'alive', 'all'}))
    error('trajectories is alive or all');
end
least = max([window, 1]) + 1;
if ~isempty(keep) && (mod(keep, 1) ~= 0 || keep < least)
    error(['keep must be a whole number of at least %d, so that a state is still logged at ', ...
           'the step after its last change'], least);
end
n = field(keys, {'state_size'}, size(field(keys, {'F'}, []), 1));
layout = struct('n', double(n), 'keep', min([double(keep), Inf]));
end

function parts = density(keys, layout)
% The keys of a density, as JSON.
if ~any(isfield(keys, {'mixture', 'bernoullis', 'hypotheses'}))
    error('give what the filter holds: a mixture, bernoullis or hypotheses');
end
parts = {};
if isfield(keys, 'mixture')
    parts{end + 1} = pair('mixture', mixture(keys.mixture, layout));
end
if isfield(keys, 'cardinality')
    parts{end + 1} = pair('cardinality', vector(keys.cardinality));
end
if isfield(keys, 'bernoullis')
    parts{end + 1} = pair('bernoullis', list_of(bernoullis(keys.bernoullis, false, layout)));
end
if isfield(keys, 'hypotheses')
    parts = [parts, hypotheses(keys, layout)];
elseif any(isfield(keys, {'tracks', 'local_hypotheses'}))
    error('a table of tracks needs hypotheses; without them, give bernoullis');
end
end

function parts = hypotheses(keys, layout)
key = 'weight';
if isfield(keys, 'log_weights') && isequal(keys.log_weights, true)
    key = 'log_weight';
elseif isfield(keys, 'log_weights') && ~isequal(keys.log_weights, false)
    error('log_weights is true or false; the weights go in the hypotheses');
end
if is_parallel(keys.hypotheses)
    [weights, members] = keys.hypotheses{:};
else
    items = items_of(keys.hypotheses);
    if ~isempty(items) && isfield(items{1}, 'log_weight')
        key = 'log_weight';
    end
    weights = cellfun(@(h) field(h, {key, 'w'}), items);
    members = cellfun(@(h) field(h, {'bernoullis', 'tracks'}), items, 'UniformOutput', false);
end
if ~iscell(members) && (isempty(members) || isscalar(weights))
    members = repmat({members}, size(weights));
elseif ~iscell(members)
    members = num2cell(members, 2);
end
if numel(members) ~= numel(weights)
    error('there are %d weights for %d hypotheses, which are rows', numel(weights), numel(members));
end
parts = {};
if isfield(keys, 'local_hypotheses')
    groups = items_of(keys.local_hypotheses);
    groups = cellfun(@(group) bernoullis(group, false, layout), groups, 'UniformOutput', false);
    sizes = cellfun(@numel, groups);
    starts = cumsum(sizes) - sizes;
    parts = {pair('tracks', list_of([{}, groups{:}]))};
elseif isfield(keys, 'tracks')
    tracks = bernoullis(keys.tracks, true, layout);
    sizes = numel(tracks);
    starts = 0;
    parts = {pair('tracks', list_of(tracks))};
end
texts = cell(1, numel(weights));
for h = 1:numel(weights)
    if isempty(parts)
        held = pair('bernoullis', list_of(bernoullis(members{h}, false, layout)));
    else
        row = reshape(double(members{h}), 1, []);
        if isfield(keys, 'local_hypotheses') && numel(row) ~= numel(sizes)
            error('hypothesis %d has %d indices for %d tracks', h, numel(row), numel(sizes));
        elseif any(row < 0 | row > sizes)
            error('hypothesis %d points outside the tracks: count from 1, with 0 for none', h);
        end
        held = pair('tracks', vector((row + starts) .* (row > 0)));
    end
    texts{h} = ['{"', key, '":', number(weights(h)), ',', held, '}'];
end
parts{end + 1} = pair('hypotheses', list_of(texts));
end

function texts = bernoullis(value, may_be_certain, layout)
% The JSON of each Bernoulli.
if is_parallel(value)
    if isempty(layout)
        [r, m, P] = stacked(value{1:3});
        P = reshape(num2cell(P, [1, 2]), 1, []);
        items = struct('r', num2cell(r), 'm', num2cell(m, 1), 'P', P);
        labels = value(4:end);
    else
        r = value{1};
        names = {'r', 'start', 'm', 'P', 'past_cov', 'omitted'};
        items = cell2struct(one_to_a_row(value(1:min(5, end))), names, 2);
        labels = value(6:end);
    end
    if ~isempty(labels) && ~isempty(r)
        if numel(labels{1}) ~= 2 * numel(r) || ~(size(labels{1}, 1) == 2 || isscalar(r))
            error('labels are 2 by N: a birth step and a birth component in each column');
        end
        labels = num2cell(reshape(labels{1}, 2, []), 1);
        [items.label] = labels{:};
    end
    value = items;
end
items = items_of(value);
texts = cell(1, numel(items));
for i = 1:numel(items)
    item = items{i};
    r = 1;
    if ~may_be_certain || any(isfield(item, {'existence', 'r'}))
        r = field(item, {'existence', 'r'});
    end
    weight = field(item, {'weight', 'w'}, 1);
    held = field(item, {'mixture'}, []);
    if isempty(held) && r ~= 0
        if isscalar(weight)
            weight = 1; % beside one Gaussian, a weight may be a local hypothesis's
        end
        held = [{weight}, moments_in(item, layout)];
    end
    label = [field(item, {'birth_step'}, []), field(item, {'component'}, [])];
    label = field(item, {'label', 'l'}, label);
    tail = '}';
    if numel(label) == 2
        tail = sprintf(',"birth_step":%d,"component":%d}', label);
    elseif ~isempty(label)
        error('a label is a birth step and a birth component');
    end
    texts{i} = ['{"existence":', number(r), ',"mixture":', mixture(held, layout), tail];
end
end

function text = mixture(value, layout)
items = {value};
if ~is_parallel(value)
    items = cellfun(@(item) gaussian_in(item, layout), items_of(value), 'UniformOutput', false);
end
if ~isempty(layout)
    items = cellfun(@one_to_a_row, items, 'UniformOutput', false);
    items = vertcat(cell(0, 6), items{:});
    texts = cell(1, size(items, 1));
    for i = 1:numel(texts)
        texts{i} = trajectory(items{i, :}, layout);
    end
    text = list_of(texts);
    return
elseif any(cellfun(@is_more_or_less, items))
    text = list_of(cellfun(@(item) in_columns(item{:}), items, 'UniformOutput', false));
    if isscalar(items)
        text = text(2:end - 1);
    end
    return
end
items = cellfun(@(item) item(1:3), items, 'UniformOutput', false);
if isscalar(items)
    value = items{1};
else
    items = vertcat(cell(0, 3), items{:});
    value = {[items{:, 1}], items(:, 2), items(:, 3)};
end
[w, m, P] = stacked(value{:});
n = size(m, 1);
form = ['{"weight":%.17g,"mean":', row_form(n), ',"cov":', block_form(n), '},'];
text = repeated(form, [w; m; reshape(permute(P, [2, 1, 3]), n * n, [])]);
end

function yes = is_more_or_less(item)
% Whether {w, m, P, p_detection, predicted_measurement} lacks P, or has either of the last two.
yes = numel(item) < 3 || ~all(cellfun('isempty', item(4:end))) ...
      || (isempty(item{3}) && ~isempty(item{2}));
end

function text = in_columns(w, m, P, p_detection, measurement)
% One object that lists the values of N particles or Gaussians under each key.
count = numel(w);
if count == 0
    text = '[]';
    return
end
m = vectors(m, count, 'states');
n = size(m, 1);
parts = {pair('mean', matrix(m')), pair('weight', vector(w))}; % this order marks particles
if nargin > 2 && ~isempty(P)
    parts = [parts([2, 1]), {pair('cov', pages(P, n, n, count, 'covariances'))}];
end
if nargin > 3 && ~isempty(p_detection)
    if ~any(numel(p_detection) == [1, count])
        error('p_detection needs one number, or one for each weight');
    end
    parts{end + 1} = pair('p_detection', vector(p_detection));
end
if nargin > 4 && ~isempty(measurement)
    if ~iscell(measurement)
        measurement = {field(measurement, {'mean'}), field(measurement, {'cov'}), ...
                       field(measurement, {'cross_cov'}, [])};
    end
    z = vectors(measurement{1}, count, 'predicted measurements');
    k = size(z, 1);
    S = measurement{2};
    is_shared = ~iscell(S) && numel(S) == k * k;
    own = {pair('mean', matrix(z')), pair('cov', pages(S, k, k, count ^ ~is_shared, 'predicted covs'))};
    if numel(measurement) > 2 && ~isempty(measurement{3})
        own{3} = pair('cross_cov', pages(measurement{3}, n, k, count, 'cross covariances'));
    end
    parts{end + 1} = pair('predicted_measurement', object(own));
end
text = object(parts);
end

function columns = vectors(value, count, name)
if iscell(value)
    value = side_by_side(value);
end
if count > 1 && size(value, 2) ~= count && numel(value) ~= count
    error('the %s are %s, but need %d columns', name, mat2str(size(value)), count);
end
columns = reshape(numbers(value), [], count);
end

function text = pages(value, rows, columns, count, name)
if iscell(value)
    value = cat(3, value{:});
end
if numel(value) ~= rows * columns * count || (rows > 1 && size(value, 1) ~= rows)
    error('the %s are %s, but need %s', name, mat2str(size(value)), mat2str([rows, columns, count]));
end
row = row_form(columns);
form = ['[', repmat([row, ','], 1, rows - 1), row, '],'];
text = repeated(form, permute(reshape(numbers(value), rows, columns, count), [2, 1, 3]));
end

function values = gaussian_in(item, layout)
values = item;
if ~iscell(item)
    values = [{field(item, {'weight', 'w'})}, moments_in(item, layout)];
end
end

function values = moments_in(item, layout)
% The fields that follow a Gaussian's weight.
values = {field(item, {'mean', 'm', 'x'})};
if isempty(layout)
    values = [values, {field(item, {'cov', 'P'}, []), field(item, {'p_detection'}, []), ...
                       field(item, {'predicted_measurement'}, [])}];
    if isempty(values{2}) && isnumeric(values{1}) && ~isempty(values{1})
        require_particles(item, values{1});
    end
else
    values = [{field(item, {'start'})}, values, {field(item, {'cov', 'P'})}, ...
              {field(item, {'past_cov'}, []), field(item, {'omitted'}, [])}];
end
end

function require_particles(item, m)
% Refuses a struct that has a covariance, by its shape or its name, under another name.
count = max(numel(field(item, {'weight', 'w'}, 1)), 1);
n = numel(m) / count;
for name = fieldnames(item)'
    value = item.(name{1});
    if iscell(value) && numel(value) == count && isnumeric(value{1})
        is_square = isequal(size(value{1}), [n, n]);
    else
        is_square = isnumeric(value) && size(value, 1) == n && size(value, 2) == n ...
                    && numel(value) == count * n * n;
    end
    is_named = ~isempty(regexpi(name{1}, '^(cov|(co)?var(iance)?|sigma|std)s?(_|$)', 'once'));
    if ((is_square && n > 1) || (is_named && ~isempty(value))) ...
       && ~strcmp(name{1}, 'predicted_measurement')
        error(['%s looks like a covariance, which is read only from cov or P: give {w, m, P}, ', ...
               'or if these are particles, {w, x}'], name{1});
    end
end
end

function table = one_to_a_row(values)
% N trajectories as N by 6 cells: weight, start, mean, cov, past_cov and omitted.
if ~any(numel(values) == 4:6)
    error('Gaussians over trajectories are {w, start, m, P}, with an optional past_cov');
end
count = numel(values{1});
table = cell(count, 6);
for j = find(~cellfun('isempty', values(:)') & count > 0)
    value = values{j};
    if any(j == [1, 2, 6]) && ~iscell(value)
        value = num2cell(value);
    elseif count == 1 && ~(iscell(value) && isscalar(value))
        value = {value};
    end
    if ~iscell(value) || numel(value) ~= count
        error('%d weights need as many starts, and cell arrays of as many means and covs', count);
    end
    table(:, j) = value(:);
end
end

function text = trajectory(w, start, m, P, past, omitted, layout)
% The JSON of one Gaussian over a trajectory, whose states are columns, or stacked in one.
text = ['{"weight":', number(w)];
if isempty(m)
    text = [text, '}'];
    return
end
if iscell(past)
    past = cat(3, past{:});
end
n = layout.n;
if n == 0 && ~isvector(m)
    n = size(m, 1);
elseif n == 0 && ~isempty(past)
    n = size(past, 1) ^ ~isvector(past);
elseif n == 0 && isfinite(layout.keep)
    error('keep needs the size of one state: give settraj_log state_size');
elseif n == 0
    n = 1; % any size would do, since the states are then written stacked
end
side = size(P, 1);
if mod(numel(m), n) || (~isvector(m) && size(m, 1) ~= n)
    error('a mean is %s, but needs to be %d by L, or one column', mat2str(size(m)), n);
elseif numel(P) ~= side ^ 2 || mod(side, n) || side == 0 || side > numel(m) ...
        || ~(isempty(past) || (numel(past) == (numel(m) - side) * n && (n == 1 || ...
             (size(past, 1) == n && size(past, 2) == n))))
    error(['a mean of %d numbers has a cov of %s and a past_cov of %s: cov is of its last ', ...
           'states, and past_cov has one page for each of the others'], ...
          numel(m), mat2str(size(P)), mat2str(size(past)));
end
m = reshape(numbers(m), n, []);
cut = max(size(m, 2) - layout.keep, 0);
m = m(:, cut + 1:end);
first = max(side - numel(m), 0) + 1;
past = reshape(numbers(past), n, n, []);
past = past(:, :, cut + 1:end);
text = [text, ',"start":', number(start)];
if sum(omitted) + cut ~= 0
    text = [text, ',"omitted":', number(sum(omitted) + cut)];
end
text = [text, ',"mean":', matrix(m'), ',"cov":', matrix(numbers(P(first:end, first:end)))];
if ~isempty(past)
    text = [text, ',"past_cov":', repeated([block_form(n), ','], permute(past, [2, 1, 3]))];
end
text = [text, '}'];
end

function form = row_form(n)
form = ['[', repmat('%.17g,', 1, n - 1), '%.17g]'];
end

function form = block_form(n)
row = row_form(n);
form = ['[', repmat([row, ','], 1, n - 1), row, ']'];
end

function [w, m, P] = stacked(w, m, P)
% Weights as 1 by N, means as n by N, and covariances as n by n by N.
w = reshape(numbers(w), 1, []);
count = numel(w);
if count == 0
    m = zeros(1, 0);
    P = zeros(1, 1, 0);
    return
end
if iscell(m)
    m = side_by_side(m);
end
if iscell(P)
    P = cat(3, P{:});
end
n = numel(m) / count;
if numel(P) ~= n * n * count || (n > 1 && (size(P, 1) ~= n || (count > 1 && size(m, 1) ~= n)))
    error('%d weights need means that are n by %d, and covariances n by n by %d; got %s and %s', ...
          count, count, count, mat2str(size(m)), mat2str(size(P)));
end
m = reshape(numbers(m), n, count);
P = reshape(numbers(P), n, n, count);
end

function columns = side_by_side(cells)
columns = cellfun(@(x) x(:), cells, 'UniformOutput', false);
columns = [columns{:}];
end

function yes = is_parallel(value)
yes = iscell(value) && numel(value) > 1 && isnumeric(value{1});
end

function items = items_of(value)
% A row of cells, from cells or from an array of structs or objects.
if ~iscell(value)
    value = num2cell(value);
end
items = reshape(value, 1, []);
end

function value = field(item, names, otherwise_this)
% A field of a struct or an object, by any of its usual names.
for i = 1:numel(names)
    if isfield(item, names{i}) || (isobject(item) && isprop(item, names{i}))
        value = item.(names{i});
        return
    end
end
if nargin < 3
    error('expected a struct with a field called %s', strjoin(names, ' or '));
end
value = otherwise_this;
end

function value = numbers(value)
if ~(isnumeric(value) || islogical(value)) || ~isreal(value)
    error('expected real numbers, got a complex number or a %s', class(value));
end
value = full(double(value));
end

function text = number(value)
if ~isscalar(value)
    error('expected one number, got %d', numel(value));
end
text = sprintf('%.17g', numbers(value));
end

function text = repeated(form, values)
% A JSON list, in which the form is filled in with each column of the values.
text = '[]';
if ~isempty(values)
    text = ['[', sprintf(form, values)];
    text(end) = ']';
end
end

function text = vector(values)
text = repeated('%.17g,', numbers(values));
end

function text = matrix(values)
text = repeated([row_form(size(values, 2)), ','], values');
end

function text = setting(value)
if iscell(value) || isstring(value)
    value = strjoin(cellstr(value), ',');
end
if ischar(value)
    text = ['"', value, '"'];
elseif isempty(value)
    text = 'null';
elseif ~isscalar(value)
    text = vector(value);
else
    text = number(value);
end
end

function text = pair(key, value)
text = ['"', key, '":', value];
end

function text = object(parts)
text = ['{', strjoin(parts, ','), '}'];
end

function text = list_of(parts)
text = ['[', strjoin(parts, ','), ']'];
end
