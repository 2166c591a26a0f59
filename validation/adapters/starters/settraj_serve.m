function settraj_serve(run)
% Hands settraj's flat scenarios to a filter, one for each start or many under --batch.
% run(steps) returns a cell array of what the filter holds after each step, or a text to skip.
folder = getenv('SETTRAJ_BATCH');
if isempty(folder)
    if ~exist('OCTAVE_VERSION', 'builtin')
        error('MATLAB takes no arguments from its command line: give settraj --batch');
    end
    words = argv();
    disp(answer(run, words{end}));
end
scenario = fullfile(folder, 'scenario.json');
while ~isempty(folder) && isfolder(folder)
    if isfile(scenario)
        try
            text = answer(run, scenario);
            file = fopen(fullfile(folder, 'answers.json'), 'w');
            fprintf(file, '%s', text);
            fclose(file);
        catch problem % with no answer this case has crashed, and the next needs no new start
            where = problem.stack(1);
            fprintf(2, '%s (%s, line %d)\n', problem.message, where.name, where.line);
        end
        delete(scenario);
    end
    pause(0.002);
end
end

function text = answer(run, path)
% jsondecode drops axes of length one. A mean is a column, and so is each measurement of a scan.
scenario = jsondecode(fileread(path));
if ~isfield(scenario, 'steps')
    error('this adapter reads the flat form: give settraj --flat');
end
steps = as_structs(scenario.steps, {'F', 'motion'})';
if isfield(steps, 'sensors')
    for k = 1:numel(steps)
        keys = {'H', 'position', 'axes', 'velocity_axes'};
        steps(k).sensors = shaped(as_structs(steps(k).sensors, keys));
    end
else % one linear sensor, whose keys are the step's own
    steps = shaped(steps);
    sensors = as_structs(steps, {'position', 'axes', 'velocity_axes'});
    for k = 1:numel(steps)
        steps(k).sensors = setfield(setfield(sensors(k), 'kind', 'linear'), 'silent', false);
    end
end
for k = 1:numel(steps)
    if isempty(steps(k).births)
        steps(k).births = struct('weight', {}, 'mean', {}, 'cov', {});
    end
    steps(k).births = reshape(steps(k).births, 1, []);
end
held = run(steps);
if ischar(held) || isstring(held)
    text = jsonencode(struct('unsupported', char(held)));
else
    text = ['{"format": "settraj.density/1", "steps": ', encode(held, size(steps(1).Q, 1)), '}'];
end
end

function row = as_structs(list, keys)
% jsondecode gives a cell array if the items' keys differ. This gives a row of structs, in which
% those of the keys that an item lacks are empty.
if isstruct(list)
    list = num2cell(list);
end
for i = 1:numel(list)
    for key = keys(~isfield(list{i}, keys))
        list{i}.(key{1}) = [];
    end
    list{i} = orderfields(list{i});
end
row = [list{:}];
end

function sensors = shaped(sensors)
for i = 1:numel(sensors)
    m = size(sensors(i).R, 1);
    sensors(i).H = reshape(sensors(i).H, m, []);
    sensors(i).scan = reshape(sensors(i).scan, [], m)';
    sensors(i).clutter_intensity = sensors(i).clutter_intensity(:)';
end
end

function value = as_rows(value, n)
% A trajectory's states are columns here, and the blocks of its past_cov are pages.
if isfield(value, 'mean') && isnumeric(value.mean) && min(size(value.mean)) > 1
    if size(value.mean, 1) ~= n
        error('a mean is %s, but needs to be %d by L, or one column', mat2str(size(value.mean)), n);
    end
    value.mean = value.mean.';
end
if isfield(value, 'past_cov') && ~ismatrix(value.past_cov)
    value.past_cov = num2cell(value.past_cov, [1, 2]);
end
end

function text = encode(value, n)
% As jsonencode, but with every digit of each number. A state has the size n.
if isstruct(value) && isscalar(value)
    if isfield(value, 'start')
        value = as_rows(value, n);
    end
    parts = cellfun(@(key) ['"', key, '":', encode(value.(key), n)], fieldnames(value), ...
                    'UniformOutput', false);
    text = ['{', strjoin(parts', ','), '}'];
elseif isstruct(value)
    text = encode(num2cell(value), n);
elseif iscell(value)
    parts = cellfun(@(item) encode(item, n), value(:)', 'UniformOutput', false);
    text = ['[', strjoin(parts, ','), ']'];
elseif ~isreal(value) || ischar(value) || ~ismatrix(value)
    error('the filter holds a complex number, a text, or an array of over two dimensions');
elseif isscalar(value)
    text = sprintf('%.17g', value);
elseif isempty(value)
    text = '[]';
elseif isvector(value)
    text = sprintf('%.17g,', value);
    text = ['[', text(1:end - 1), ']'];
else
    text = sprintf(['[', repmat('%.17g,', 1, size(value, 2) - 1), '%.17g],'], value');
    text = ['[', text(1:end - 1), ']'];
end
end
